"""Find the pairs of least reduced cost in each row and each column of an int64 matrix. One pass, in vector form."""

from typing import NamedTuple

import numpy as np

from detflow_nb._classic.meter import Meter, Run
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import INF, Ints


class _Best(NamedTuple):
    """The best found so far: several for each row, in order, and one for each column."""

    row_price: Ints
    row_choice: Ints
    column_price: Ints
    column_choice: Ints


def best_pairs(cost: Ints, u: Ints, v: Ints, bar: int, per_row: int, meter: Meter) -> Run[tuple[Ints, Ints]]:
    """The rows and columns of the best pairs among those with cost - u - v < bar."""
    rows, columns = cost.shape
    per_row = min(per_row, columns)
    best = _Best(
        np.full((rows, per_row), bar),
        np.empty((rows, per_row), np.int64),
        np.full(columns, bar),
        np.empty(columns, np.int64),
    )
    yield from meter.in_slices(rows, columns, lambda first, last: _price_rows(cost, u, v, best, first, last))
    found = np.empty((2, rows * per_row + columns), np.int64)
    count = _gather(best, bar, found[0], found[1])
    return found[0, :count], found[1, :count]


@inner
def _price_rows(cost: Ints, u: Ints, v: Ints, best: _Best, first: int, last: int) -> None:
    column_price, column_choice = best.column_price, best.column_choice
    for row in range(first, last):
        line, own, least = cost[row], u[row], INF
        for column in range(len(line)):
            price = line[column] - v[column] - own
            column_choice[column] = row if price < column_price[column] else column_choice[column]
            column_price[column] = min(price, column_price[column])
            least = min(least, price)
        if least < best.row_price[row, 0]:
            _choose(line, v, own, best.row_price[row], best.row_choice[row], row * len(line) // len(cost))


@inlined
def _choose(line: Ints, v: Ints, own: int, prices: Ints, choices: Ints, start: int) -> None:
    """Each row starts at another column, so that rows with ties choose different ones."""
    bar = prices[-1]
    for low, high in ((start, len(line)), (0, start)):
        for column in range(np.uint64(low), np.uint64(high)):
            price = line[column] - v[column] - own
            if price < bar:
                place = len(prices) - 1
                while place > 0 and prices[place - 1] > price:
                    prices[place], choices[place] = prices[place - 1], choices[place - 1]
                    place -= 1
                prices[place], choices[place] = price, column
                bar = prices[-1]


@inner
def _gather(best: _Best, bar: int, rows: Ints, columns: Ints) -> int:
    count = 0
    for row in range(len(best.row_price)):
        for place in range(best.row_price.shape[1]):
            if best.row_price[row, place] < bar:
                column = best.row_choice[row, place]
                rows[count], columns[count] = row, column
                count += 1
                if best.column_choice[column] == row:
                    best.column_price[column] = bar
    for column in range(len(best.column_price)):
        if best.column_price[column] < bar:
            rows[count], columns[count] = best.column_choice[column], column
            count += 1
    return count

"""Transport on an int64 matrix by column generation: optimise a working set, price all pairs, add the best, repeat.

The first pairs are the cheapest of each row and column. Where those cannot carry most of the mass, as between clouds
that lie apart, the costs themselves are a poor guide. A sample of the points is then solved first, and the pairs are
chosen by its potentials.
"""

import numpy as np

from detflow_nb._classic.meter import Meter, Run
from detflow_nb._jit import inner
from detflow_nb._matrix.plan import Plan
from detflow_nb._matrix.pricing import best_pairs
from detflow_nb._matrix.working_set import WorkingSet
from detflow_nb._model.arrays import INF, Ints

# How many pairs each row brings in at first, and at each later pass.
_FIRST_PAIRS, _LATER_PAIRS = 16, 4
_ENOUGH_CARRIED = 0.85
# A sample has one point in so many, and needs this many to be of use.
_SAMPLING, _LEAST_SAMPLE = 3, 24


def cheapest_plan(cost: Ints, largest: int, sent: Ints, wanted: Ints, meter: Meter) -> Run[Plan]:
    """No |cost| is above `largest`, and the masses have equal sums."""
    working = WorkingSet(cost, largest, sent, wanted)
    pairs = yield from best_pairs(cost, np.zeros_like(sent), np.zeros_like(wanted), INF, _FIRST_PAIRS, meter)
    yield from working.optimise_with(*pairs, meter)
    sample_size = max(cost.shape) // _SAMPLING
    if sample_size >= _LEAST_SAMPLE and working.plan().amount.sum() < _ENOUGH_CARRIED * sent.sum():
        u, v = yield from _sampled_potentials(cost, largest, sent, wanted, sample_size, meter)
        pairs = yield from best_pairs(cost, u, v, INF, _FIRST_PAIRS, meter)
        working = WorkingSet(cost, largest, sent, wanted)
        yield from working.optimise_with(*pairs, meter)
    if len((pairs := _staircase(cost, working.plan(), sent, wanted))[0]):
        yield from working.optimise_with(*pairs, meter)
    while True:
        pairs = yield from best_pairs(cost, *working.potentials(), 0, _LATER_PAIRS, meter)
        if not len(pairs[0]):
            return working.plan()
        yield from working.optimise_with(*pairs, meter)


def _staircase(cost: Ints, plan: Plan, sent: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Pairs for what the plan has left, by the north-west corner rule, if they are no dearer than those it uses.

    Among ties, and on points in order along a line, pricing would take many passes to find them.
    """
    unsent, unmet = sent.copy(), wanted.copy()
    np.subtract.at(unsent, plan.row, plan.amount)
    np.subtract.at(unmet, plan.column, plan.amount)
    row_ends = unsent.cumsum()
    column_ends = np.maximum(unmet, 0).cumsum()  # A column with no mass may pass some on to the root.
    ends = np.union1d(row_ends[unsent > 0], column_ends[unmet > 0])
    ends = ends[ends <= row_ends[-1]]
    row, column = row_ends.searchsorted(ends), column_ends.searchsorted(ends)
    is_cheap = cost[row, column] <= cost[plan.row, plan.column].max(initial=-INF)
    return row[is_cheap], column[is_cheap]


def _sampled_potentials(
    cost: Ints, largest: int, sent: Ints, wanted: Ints, size: int, meter: Meter
) -> Run[tuple[Ints, Ints]]:
    rows, row_counts = _quantiles(sent, size)
    columns, column_counts = _quantiles(wanted, size)
    plan = yield from cheapest_plan(cost[np.ix_(rows, columns)], largest, row_counts, column_counts, meter)
    u, v = np.full(len(sent), INF), np.full(len(wanted), INF)
    _extend(cost, rows, plan.row_potential, columns, plan.column_potential, u, v)
    return u, v


def _quantiles(mass: Ints, size: int) -> tuple[Ints, Ints]:
    """The points at evenly spaced shares of the mass, and how often each is hit."""
    running = np.cumsum(mass)
    return np.unique(np.searchsorted(running, (np.arange(size) + 0.5) / size * running[-1]), return_counts=True)


@inner
def _extend(
    cost: Ints, rows: Ints, row_potential: Ints, columns: Ints, column_potential: Ints, u: Ints, v: Ints
) -> None:
    """Give each point the highest potential that the sample of the other side allows."""
    for place in range(len(rows)):
        line, own = cost[rows[place]], row_potential[place]
        for column in range(len(v)):
            v[column] = min(v[column], line[column] - own)
    for row in range(len(u)):
        for place in range(len(columns)):
            u[row] = min(u[row], cost[row, columns[place]] - column_potential[place])

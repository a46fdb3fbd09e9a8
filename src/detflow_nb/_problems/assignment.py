"""The cheapest matching that covers the shorter side of a cost matrix, as one flow. O(entries) beside the solve."""

from typing import Any

import numpy as np

from detflow_nb._flows import min_cost_flow
from detflow_nb._model.arrays import Array, Ints
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.matrices import Entries
from detflow_nb._problems.bipartite import allowed_pairs, is_beyond_int64, listed
from detflow_nb._runtime.monitor import Callback


class NoAssignmentError(InfeasibleError, ValueError):
    """Also a ValueError, which is what code written for SciPy catches."""


def assignment(
    cost: Any,
    maximize: bool = False,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> tuple[Ints, Ints]:
    """The rows, in order, and the columns of the cheapest matching that covers the shorter side of `cost`.

    A cost of inf (-inf with `maximize`) forbids a pair, and so does an entry that a sparse `cost` does not store.

    >>> assignment([[4, 1, 3], [2, 1, 5]])
    (array([0, 1]), array([1, 0]))
    """
    pairs = allowed_pairs(cost, maximize)
    rows, columns = pairs.shape
    tail, head, price = _with_spare(pairs, -pairs.values if maximize else pairs.values)
    supply: Array = np.repeat([1, -1, columns - rows], [rows, columns, 1])
    if is_beyond_int64(price, len(supply)):
        supply = supply.astype(np.float64)  # Beside float amounts, integer costs stay exact at any size.
    try:
        result = min_cost_flow(tail, head, price, None, supply, method=method, time_limit=time_limit, progress=progress)
    except InfeasibleError as error:
        raise _no_assignment(rows, columns, error.nodes) from None
    chosen = np.flatnonzero(result.flow[: len(pairs.row)] > 0)
    return pairs.row[chosen], pairs.column[chosen]


def _with_spare(pairs: Entries, price: Array) -> tuple[Ints, Ints, Array]:
    """The arcs, and free ones by which one last node takes up what the longer side has left."""
    rows, columns = pairs.shape
    if rows == columns:
        return pairs.row, pairs.column + rows, price
    spare = np.full(max(rows, columns), rows + columns)
    tail, head = (spare, rows + np.arange(columns)) if rows < columns else (np.arange(rows), spare)
    return np.append(pairs.row, tail), np.append(pairs.column + rows, head), np.append(price, np.zeros_like(spare))


def _no_assignment(rows: int, columns: int, nodes: Ints) -> NoAssignmentError:
    """The complement of a stranded set is stranded too. The one without the spare node breaks Hall's condition."""
    if rows + columns in nodes:
        nodes = np.setdiff1d(np.arange(rows + columns), nodes)
    sides = [("rows", nodes[nodes < rows]), ("columns", nodes[nodes >= rows] - rows)]
    (scarce, few), (crowded, many) = sorted(sides, key=lambda side: len(side[1]))
    fault = f"cost allows {crowded} {listed(many)} only {len(few)} of the {scarce} in all"
    return NoAssignmentError(f"no assignment exists: {fault}", nodes)

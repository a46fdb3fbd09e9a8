"""Optimal transport on a cost matrix, as one flow from its rows to its columns. O(entries) beside the solve.

Masses with faint tails, such as a Gaussian's, would send the solver to Python integers. Where every pair is allowed,
moving a mass changes the optimum by at most 2 max|cost| times as much, so they are first tried in whole units.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._exact.accuracy import ACCURACY, LEVERAGE
from detflow_nb._flows import min_cost_flow
from detflow_nb._model.arrays import EXACT_LIMIT, Array, Ints
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.labels import labels_of, warn_if_reordered
from detflow_nb._model.matrices import Entries, is_sparse, like
from detflow_nb._model.results import MinCostResult, Stats
from detflow_nb._problems.bipartite import allowed_pairs, is_beyond_int64, largest, listed
from detflow_nb._problems.masses import Masses, in_whole_units, read_masses
from detflow_nb._runtime.deadline import Deadline
from detflow_nb._runtime.monitor import Callback

# Above this, a cost times a count of whole units may overflow float64.
_MOST_COST = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class OptimalTransport:
    """row_potential[i] + column_potential[j] <= cost[i, j], with equality wherever the plan moves mass."""

    plan: Any
    cost: int | float
    row_potential: Array
    column_potential: Array
    stats: Stats
    error_bound: float

    def __repr__(self) -> str:
        return f"<OptimalTransport: cost {self.cost} of a plan of shape {self.plan.shape}, by {self.stats.method}>"


def transport(
    a: ArrayLike,
    b: ArrayLike,
    cost: Any,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> OptimalTransport:
    """The cheapest plan >= 0 whose rows sum to `a` and whose columns sum to `b`.

    A cost of inf forbids a pair, and so does an entry that a sparse `cost` does not store. Its plan is sparse too.

    >>> transport([3, 1], [2, 2], [[1, 2], [4, 1]]).plan
    array([[2, 1],
           [0, 1]])
    """
    deadline, pairs = Deadline(time_limit), allowed_pairs(cost)
    masses, rows = read_masses(a, b, pairs.shape), pairs.shape[0]
    warn_if_reordered("a", a, labels_of(cost, 0), "the rows of cost")
    warn_if_reordered("b", b, labels_of(cost, 1), "the columns of cost")
    _check_limit(pairs, masses.supply)
    head = pairs.column + rows

    def solve(supply: Array) -> MinCostResult:
        with deadline.remaining() as left:
            return min_cost_flow(
                pairs.row, head, pairs.values, None, supply, method=method, time_limit=left, progress=progress
            )

    try:
        result = _rounded_attempt(pairs, masses, solve) or _full_attempt(masses, solve)
    except InfeasibleError as error:
        raise _no_plan(masses, rows, error.nodes) from None
    potentials = 0 - result.potential[:rows], result.potential[rows:]
    return OptimalTransport(_plan(pairs, result.flow, cost), result.cost, *potentials, result.stats, result.error_bound)


def _check_limit(pairs: Entries, supply: Array) -> None:
    if supply.dtype.kind == "i" and is_beyond_int64(pairs.values, len(supply)):
        rule = f"{len(supply)} points times the largest |cost| must be below 2^62; scale cost down, or use floats"
        pairs.refuse(np.abs(pairs.values) > (EXACT_LIMIT - 1) // len(supply), rule)


def _rounded_attempt(pairs: Entries, given: Masses, solve: Callable[[Array], MinCostResult]) -> MinCostResult | None:
    """None if there is no need for whole units, or if they prove too coarse."""
    masses = in_whole_units(given) if len(pairs.row) == math.prod(pairs.shape) else None
    if masses is None or (dearest := largest(pairs.values)) > _MOST_COST:
        return None
    if is_beyond_int64(pairs.values, len(masses.supply)):
        return None
    result = solve(masses.supply)
    flow, cost = result.flow * masses.unit, result.cost * masses.unit
    error = result.error_bound * masses.unit + 2 * dearest * float(np.sum(masses.moved)) + math.ulp(cost)
    used = np.flatnonzero(result.flow != 0)
    if error > max(ACCURACY, LEVERAGE * masses.level) * np.abs(pairs.values[used] * flow[used]).sum():
        return None
    return MinCostResult(flow, cost, result.potential.astype(np.float64), result.stats, error)


def _full_attempt(masses: Masses, solve: Callable[[Array], MinCostResult]) -> MinCostResult:
    result = solve(masses.supply)
    error = result.error_bound + float((np.abs(result.potential) * masses.moved).sum())
    return MinCostResult(result.flow, result.cost, result.potential, result.stats, error)


def _no_plan(masses: Masses, rows: int, nodes: Ints) -> InfeasibleError:
    supply = masses.supply
    if not masses.is_balanced():
        fault = f"a sums to {sum(supply[:rows].tolist())}, but b sums to {abs(sum(supply[rows:].tolist()))}"
    elif sum(supply[nodes].tolist()) > 0:
        fault = f"a has more in rows {listed(nodes[nodes < rows])} than b has in the columns that cost allows them"
    else:
        columns = listed(nodes[nodes >= rows] - rows)
        fault = f"b has more in columns {columns} than a has in the rows that cost allows them"
    return InfeasibleError(f"no plan exists: {fault}", nodes)


def _plan(pairs: Entries, flow: Array, cost: Any) -> Any:
    if len(flow) == math.prod(pairs.shape) and not is_sparse(cost):
        return flow.reshape(pairs.shape)
    used = np.flatnonzero(flow != 0)
    return like(cost, pairs._replace(values=flow).only(used))

"""Find a transport plan for given supplies: on the matrix itself, or as a flow on a list of its pairs."""

import contextlib
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._exact.fine_amounts import refine_amounts
from detflow_nb._flows import min_cost_flow
from detflow_nb._matrix.costs import Costs, read_costs
from detflow_nb._matrix.shortfall import stranded_points
from detflow_nb._matrix.solvers import MATRIX_METHODS, can_solve, cheapest_matching, cheapest_transport
from detflow_nb._methods import solve_network
from detflow_nb._model.arrays import EXACT_LIMIT, Array, Floats, Ints, largest_magnitude
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.instances import MinCostInstance
from detflow_nb._model.matrices import Entries, is_sparse
from detflow_nb._model.options import Settings
from detflow_nb._model.results import Stats
from detflow_nb._problems.bipartite import allowed_pairs, is_beyond_int64
from detflow_nb._runtime.deadline import Deadline
from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb._runtime.watch import watched

# Above this, a cost times a count of whole units may overflow float64.
_MOST_COST = 1e280


class Shipment(NamedTuple):
    """The pairs in use."""

    row: Ints
    column: Ints
    amount: Array
    price: Array
    potential: Array  # By node: minus those of the rows, and then those of the columns.
    error: float  # A bound on what the plan overpays.
    stats: Stats


class Carrier:
    """A cost matrix, and the settings that all its solves share."""

    def __init__(
        self, cost: Any, partial: bool, method: str, time_limit: float | None, progress: Callback | bool | None
    ) -> None:
        self.partial = partial
        self._deadline = Deadline(time_limit)
        self._given, self._method, self._progress = cost, method, progress
        costs = read_costs(cost) if method in MATRIX_METHODS and not is_sparse(cost) else None
        self._costs = costs if costs is not None and can_solve(costs) else None
        self.shape = self._pairs.shape if costs is None else costs.given_shape

    @functools.cached_property
    def _pairs(self) -> Entries:
        return allowed_pairs(self._given)

    @property
    def dearest_detour(self) -> float:
        """What it may cost to move one more unit between two points."""
        if self._costs is None:
            return 2 * largest_magnitude(self._pairs.values)
        return 2 * self._costs.largest * (min(self.shape) if self._costs.has_forbidden else 1)

    def takes_whole_units(self) -> bool:
        """A flow rounds masses well enough, except where faint ones may go anywhere."""
        if self._costs is not None:
            return True
        values = self._pairs.values
        is_complete = len(values) == math.prod(self.shape)
        return is_complete and self.dearest_detour < _MOST_COST and not is_beyond_int64(values, sum(self.shape) + 2)

    def ship(self, supply: Ints) -> Shipment:
        """Unless `partial`, the supplies sum to 0."""
        if self._costs is None:
            return self.ship_on_arcs(supply)
        surplus = int(supply.sum())
        if surplus and (surplus > 0) != self._costs.is_transposed:  # The spare point must be a row.
            self._costs = self._costs.transposed()
        with self._deadline.remaining() as left, watched(self._method, left, self._progress) as monitor:
            return _on_the_matrix(self._costs, supply, self.partial, self._method, monitor)

    def ship_on_arcs(self, supply: Array) -> Shipment:
        pairs = self._pairs
        if supply.dtype.kind == "i" and is_beyond_int64(pairs.values, len(supply)):
            rule = f"{len(supply)} points times the largest |cost| must be below 2^62; scale cost down, or use floats"
            pairs.refuse(np.abs(pairs.values) > (EXACT_LIMIT - 1) // len(supply), rule)
        with self._deadline.remaining() as left:
            options: dict[str, Any] = {"method": self._method, "time_limit": left, "progress": self._progress}
            head = pairs.column + self.shape[0]
            result = min_cost_flow(pairs.row, head, pairs.values, None, supply, partial=self.partial, **options)
        used = np.flatnonzero(result.flow)
        _, _, row, column, price = pairs.only(used)
        return Shipment(row, column, result.flow[used], price, result.potential, result.error_bound, result.stats)

    def along(self, shipment: Shipment, supply: Floats) -> Floats | None:
        """Amounts for the same pairs that meet these supplies exactly, if there are any."""
        tail, head = shipment.row, shipment.column + self.shape[0]
        problem = MinCostInstance(tail, head, np.zeros_like(tail), np.full(len(tail), np.inf), supply, None)
        with self._deadline.remaining() as left, contextlib.suppress(InfeasibleError):
            monitor = Monitor(self._method, left)
            solve = functools.partial(solve_network, settings=Settings(self._method), monitor=monitor)
            return refine_amounts(problem, solve, monitor).flow
        return None


def _on_the_matrix(costs: Costs, supply: Ints, partial: bool, method: str, monitor: Monitor) -> Shipment:
    sizes, rows = np.abs(supply), costs.given_shape[0]
    surplus = int(supply.sum())
    sent, wanted = (sizes[rows:], sizes[:rows]) if costs.is_transposed else (sizes[:rows], sizes[rows:])
    if sizes[0] > 0 and (sizes == sizes[0]).all():
        found = cheapest_matching(costs, method, monitor, partial)
        found = found._replace(amount=found.amount * sizes[0])
    else:
        with_spare = np.append(sent, abs(surplus)) if surplus else sent
        found = cheapest_transport(costs, with_spare, wanted, method, monitor, partial)
    is_allowed = costs.allows(found.row, found.column)
    if not (partial or is_allowed.all()):
        raise InfeasibleError("no plan exists", stranded_points(costs, found, is_allowed))
    row, column, amount = found.row[is_allowed], found.column[is_allowed], found.amount[is_allowed]
    price = costs.values[row, column]
    u, v = found.potentials(len(sent) if surplus else int(sent.argmax()))
    u = u[: len(sent)]
    if costs.is_transposed:
        row, column = column, row
        u, v = v, u
    return Shipment(row, column, amount, price, np.append(-u, v), found.error * int(amount.sum()), monitor.finish())

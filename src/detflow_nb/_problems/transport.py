"""Optimal transport on a cost matrix: on the matrix itself, or as one flow from its rows to its columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._exact.accuracy import bill, check_finite
from detflow_nb._exact.quantise import as_decimals
from detflow_nb._graph.network import outflow
from detflow_nb._methods import check_method
from detflow_nb._model.arrays import Array, Ints, largest_magnitude
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.labels import labels_of, warn_if_reordered
from detflow_nb._model.matrices import Entries, like
from detflow_nb._model.results import Stats
from detflow_nb._problems.bipartite import listed
from detflow_nb._problems.masses import Masses, read_masses
from detflow_nb._problems.rounded_masses import in_rounded_masses
from detflow_nb._problems.shipments import Carrier, Shipment
from detflow_nb._runtime.monitor import Callback


@dataclass(frozen=True, eq=False, repr=False)
class OptimalTransport:
    """row_potential[i] + column_potential[j] <= cost[i, j], with equality wherever the plan moves mass."""

    plan: Any
    cost: int | float
    row_potential: Array
    column_potential: Array
    stats: Stats
    error_bound: float
    unmet: Array | None = None  # With `partial`: what each row has left, and then minus what each column lacks.

    def __repr__(self) -> str:
        return f"<OptimalTransport: cost {self.cost} of a plan of shape {self.plan.shape}, by {self.stats.method}>"


def transport(
    a: ArrayLike,
    b: ArrayLike,
    cost: Any,
    *,
    partial: bool = False,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> OptimalTransport:
    """The cheapest plan >= 0 whose rows sum to `a` and whose columns sum to `b`.

    A cost of inf forbids a pair, and so does an entry that a sparse `cost` does not store. Its plan is sparse too.
    With `partial` the sums are only limits, and the plan is the cheapest of those that move the most.

    >>> transport([3, 1], [2, 2], [[1, 2], [4, 1]]).plan
    array([[2, 1],
           [0, 1]])
    """
    carrier = Carrier(cost, partial, check_method(method), time_limit, progress)
    shape = carrier.shape
    masses = read_masses(a, b, shape, partial)
    warn_if_reordered("a", a, labels_of(cost, 0), "the rows of cost")
    warn_if_reordered("b", b, labels_of(cost, 1), "the columns of cost")
    try:
        if not (partial or masses.is_balanced()):
            raise InfeasibleError("", np.arange(sum(shape)))
        with np.errstate(over="ignore", invalid="ignore"):  # An answer beyond float64 is refused below.
            shipment = _ship(carrier, masses)
    except InfeasibleError as error:
        raise _no_plan(masses, shape[0], error.nodes) from None
    del carrier  # It may hold a copy of the costs, and the plan needs room.
    return _result(shipment, masses, cost, shape, partial)


def _ship(carrier: Carrier, masses: Masses) -> Shipment:
    if masses.supply.dtype.kind == "i":
        return carrier.ship(masses.supply)
    if carrier.takes_whole_units() and (shipment := in_rounded_masses(carrier, masses)):
        return shipment
    shipment = carrier.ship_on_arcs(masses.supply)
    return shipment._replace(error=shipment.error + float((np.abs(shipment.potential) * masses.moved).sum()))


def _result(shipment: Shipment, masses: Masses, cost: Any, shape: tuple[int, int], partial: bool) -> OptimalTransport:
    row, column, amount, price, potential, error, stats = shipment
    if masses.supply.dtype.kind == price.dtype.kind == "i":
        total: float = sum(map(int.__mul__, price.tolist(), amount.tolist()))
    else:
        amount, price, potential = (np.asarray(values, float) for values in (amount, price, potential))
        paid = bill(price, amount)
        check_finite(paid.size, largest_magnitude(potential))
        total = _decimal_total(price, amount) or paid.total
        error += paid.error
    unmet = _unmet(masses, row, column + shape[0], amount) if partial else None
    plan = like(cost, Entries("plan", shape, row, column, amount))
    return OptimalTransport(plan, total, 0 - potential[: shape[0]], potential[shape[0] :], stats, error, unmet)


def _decimal_total(price: Array, amount: Array) -> float | None:
    """Short decimals add up as they are written."""
    if (prices := as_decimals([price], np.inf)) is None or (amounts := as_decimals([amount], np.inf)) is None:
        return None
    total = sum(map(int.__mul__, prices.arrays[0].tolist(), amounts.arrays[0].tolist()))
    return total / (int(prices.scale) * int(amounts.scale))


def _unmet(masses: Masses, tail: Ints, head: Ints, amount: Array) -> Array:
    unmet = masses.supply - outflow(tail, head, amount, len(masses.supply))
    if unmet.dtype.kind == "i":
        return unmet
    return np.where(unmet * np.sign(masses.supply) > masses.level * np.abs(masses.supply), unmet, 0.0)


def _no_plan(masses: Masses, rows: int, nodes: Ints) -> InfeasibleError:
    supply = masses.supply
    if not masses.is_balanced():
        fault = f"a sums to {sum(supply[:rows].tolist())}, but b sums to {abs(sum(supply[rows:].tolist()))}"
    elif sum(supply[nodes].tolist()) > 0:
        fault = f"a has more in rows {listed(nodes[nodes < rows])} than b has in the columns that cost allows them"
    else:
        columns = listed(nodes[nodes >= rows] - rows)
        fault = f"b has more in columns {columns} than a has in the rows that cost allows them"
    return InfeasibleError(f"no plan exists: {fault}; pass partial=True to move as much as can be moved", nodes)

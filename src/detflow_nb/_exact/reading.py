"""Turn an integer optimum back into floats, and bound what rounding has cost. O(n + m).

Rounded costs: the flow is optimal at costs that are no higher, so it overpays by at most Σ dropped · (flow - lower).
Rounded amounts: what each node then misses can be sent along arcs strictly inside their bounds, whose reduced cost
is 0, at a price of Σ potential · missed. Where those arcs do not suffice, any path costs at most n · max|cost|.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._exact.accuracy import ACCURACY, EPSILON, LEVERAGE, NO_LOWER, Bill, bill
from detflow_nb._exact.quantise import Scaled
from detflow_nb._exact.repair import is_repairable
from detflow_nb._jit import inlined, kernel
from detflow_nb._model.arrays import EXACT_LIMIT, Floats, Ints, largest_magnitude
from detflow_nb._model.instances import MinCostInstance, float_capacity
from detflow_nb._proofs import approximate

# A share of Σ|cost · flow| that is not worth a search to take out of the bound.
_NEGLIGIBLE = 2.0**-40
_NONE = np.zeros(0, np.int64)


class Reading(NamedTuple):
    flow: Floats
    bill: Bill
    error: float  # Beside the bill's own.
    is_feasible: bool  # No dropped capacity or unmet supply matters.
    is_accurate: bool  # The units were fine enough for the cost.


class _Given(NamedTuple):
    """The problem in one type, for the kernels. Here and in `_Whole`, an empty `lower` is all zero."""

    tail: Ints
    head: Ints
    cost: Floats
    capacity: Floats
    supply: Floats
    lower: Floats


class _Whole(NamedTuple):
    """The amounts that were solved, and the flow, in units of step / scale."""

    lower: Ints
    capacity: Ints
    supply: Ints
    flow: Ints
    step: float
    scale: float
    is_exact: bool


class _Nodes(NamedTuple):
    """Sums over each node's arcs."""

    unmet: Floats
    unmet_units: Ints
    through: Floats
    bounds_met: Floats  # How many arcs in use are at a bound.


def read(
    problem: MinCostInstance, costs: Scaled | None, amounts: Scaled, units: Ints, potential: Floats, level: float
) -> Reading:
    """The flow `units` is optimal for the rounded amounts, and for the rounded `costs` or, if None, the true ones."""
    given = _as_floats(problem)
    capacity, supply, *lower = amounts.arrays
    whole = _Whole(lower[0] if lower else _NONE, capacity, supply, units, amounts.step, amounts.scale, amounts.is_exact)
    rounded = (costs.arrays[0], costs.step, costs.scale) if costs else (_NONE, 1.0, 1.0)
    flow, missed, error, excess, overpaid = _measure(given, whole, potential, *rounded, max(ACCURACY, 4 * level))
    paid = bill(given.cost, flow, costs.unit if costs and overpaid else 0.0, given.lower)
    if missed and not amounts.is_exact:
        error += _detours(given, amounts, units, flow, missed, _NEGLIGIBLE * paid.size)
    error += overpaid
    is_feasible = excess <= 0 or excess <= approximate.typical_amount(problem, flow)
    is_accurate = paid.is_resolved and error <= max(ACCURACY, LEVERAGE * level) * paid.size < math.inf
    return Reading(flow, paid, error, is_feasible, is_accurate)


def _as_floats(problem: MinCostInstance) -> _Given:
    tail, head, cost, capacity, supply, lower = problem
    lower = NO_LOWER if lower is None else np.asarray(lower, float)
    return _Given(tail, head, np.asarray(cost, float), float_capacity(capacity), np.asarray(supply, float), lower)


@kernel
def _measure(
    given: _Given, whole: _Whole, potential: Floats, costs: Ints, step: float, scale: float, tolerance: float
) -> tuple[Floats, float, float, float, float]:
    """The flow, the three figures of `_judge_nodes`, and what is overpaid. Empty `costs` were not rounded."""
    flow = np.zeros(len(whole.flow))
    nodes = _Nodes(given.supply.copy(), whole.supply.copy(), np.abs(given.supply), np.zeros(len(potential)))
    is_inside = _settle_arcs(given, whole, potential, flow, nodes)
    missed, price, excess = _judge_nodes(given.supply, whole, potential, nodes, tolerance)
    overpaid = _overpaid(given, costs, step, scale, flow, missed) if len(costs) else 0.0
    return flow, missed, price, excess if is_inside else np.inf, overpaid


@inlined
def _settle_arcs(given: _Given, whole: _Whole, potential: Floats, flow: Floats, nodes: _Nodes) -> bool:
    """Put each arc at a rounded bound at the true one, and sum at the nodes. False if a capacity is exceeded."""
    lower, capacity, units = whole.lower, whole.capacity, whole.flow
    is_inside = True
    for arc in range(len(units)):
        least = lower[arc] if len(lower) else 0
        if units[arc] == 0 and least == 0:
            continue
        u, v = given.tail[arc], given.head[arc]
        at_lower, at_upper = units[arc] == least, units[arc] == capacity[arc]
        if at_upper and (not at_lower or given.cost[arc] + potential[u] - potential[v] < 0):
            flow[arc] = given.capacity[arc]
        elif at_lower:
            flow[arc] = given.lower[arc]
        else:
            flow[arc] = units[arc] * whole.step / whole.scale
        is_inside &= flow[arc] <= given.capacity[arc]
        for node, sign in ((u, 1), (v, -1)):
            nodes.unmet[node] -= sign * flow[arc]
            nodes.unmet_units[node] -= sign * units[arc]
            nodes.through[node] += abs(flow[arc])
            nodes.bounds_met[node] += at_lower or at_upper
    return is_inside


@inlined
def _judge_nodes(
    supply: Floats, whole: _Whole, potential: Floats, nodes: _Nodes, tolerance: float
) -> tuple[float, float, float]:
    """A bound on the supply missed in all, its price, and the amount against which each imbalance is tolerable."""
    unit = whole.step / whole.scale
    total = price = excess = 0.0
    for node in range(len(supply)):
        stranded = abs(nodes.unmet_units[node] * unit)
        missed = abs(supply[node] - whole.supply[node] * whole.step / whole.scale) + stranded
        if not whole.is_exact:
            missed += EPSILON * abs(supply[node]) + unit * ((supply[node] != 0) + nodes.bounds_met[node])
        if missed:
            total += missed
            price += abs(potential[node]) * missed
        excess = max(excess, abs(nodes.unmet[node]) / tolerance - nodes.through[node])
        if stranded > tolerance * nodes.through[node]:  # Only the supplies' own rounding is judged by other nodes.
            excess = np.inf
    return total, price, excess


@inlined
def _overpaid(given: _Given, whole: Ints, step: float, scale: float, flow: Floats, missed: float) -> float:
    total = 0.0
    for arc in range(len(flow)):
        least = given.lower[arc] if len(given.lower) else 0.0
        if flow[arc] != 0 or least != 0:
            dropped = abs(given.cost[arc] - whole[arc] * step / scale)
            total += dropped * (flow[arc] - least + missed)
    return total


def _detours(given: _Given, amounts: Scaled, units: Ints, flow: Floats, missed: float, negligible: float) -> float:
    """What it may cost to send the missed supply where the arcs inside their bounds cannot take it."""
    longest = len(given.supply) * missed * largest_magnitude(given.cost)
    if longest <= negligible:
        return longest
    if math.fsum(given.supply.tolist()) != 0:
        return 0.0  # There is no exact optimum to compare with.
    capacity, _, *lower = amounts.arrays
    slack = np.minimum(units - (lower[0] if lower else 0), np.minimum(capacity, EXACT_LIMIT) - units)
    if amounts.floats(slack).min(initial=np.inf, where=slack > 0) <= missed:
        return longest
    return 0.0 if is_repairable(given.tail, given.head, given.supply, flow, slack > 0) else longest

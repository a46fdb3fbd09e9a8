"""Turn an integer optimum back into floats, and bound what rounding has cost. O(n + m), mostly on the arcs in use.

Rounded costs: the flow is optimal at costs that are no higher, so it overpays by at most Σ dropped · (flow - lower).
Rounded amounts: what each node then misses can be sent along arcs strictly inside their bounds, whose reduced cost
is 0, at a price of Σ potential · missed. Where those arcs do not suffice, any path costs at most n · max|cost|.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._exact.quantise import Scaled, as_wide_integers, to_floats, within_float64
from detflow_nb._exact.units import RESOLVED, in_scale
from detflow_nb._graph.adjacency import build_adjacency
from detflow_nb._graph.network import Solution, open_darts, outflow
from detflow_nb._graph.traversal import START, search
from detflow_nb._model.arrays import Array, Floats, Ints, Mask
from detflow_nb._model.instances import MinCostInstance
from detflow_nb._proofs import approximate

#: Rounding may cost this share of Σ|cost · flow|. It is under half of the default tolerance of `verify`.
ACCURACY = 2.0**-31
#: The relative error of a few float64 operations, and the absolute error of one that underflows.
EPSILON, TINY = 2.0**-50, 5e-324
# Among many costs a few are near zero by chance. This share of those paid may be unresolved.
_UNRESOLVED_SHARE = 0.01
#: How many times its own size an imbalance in coarse data, such as float32, may move the cost.
LEVERAGE = 2**10


class Answer(NamedTuple):
    flow: Floats
    cost: float
    potential: Floats
    error_bound: float


class Reading:
    """An integer optimum, in the caller's numbers. Raises InputError if it is beyond float64."""

    def __init__(self, problem: MinCostInstance, costs: Scaled, amounts: Scaled, solution: Solution) -> None:
        self._problem, self._costs, self._amounts = problem, costs, amounts
        self._used = np.flatnonzero(approximate.in_use(problem, solution.flow))
        self._given = _restricted(problem, self._used)
        self._whole = _restricted(in_scale(problem, costs, amounts), self._used)
        self._solution = Solution(solution.flow[self._used], solution.potential)
        self._flow, self._potential = self._float_flow(), to_floats(solution.potential, costs.unit)
        with within_float64():
            self._size = float(np.abs(self._given.cost * self._flow).sum())
            self._total = self._cost()
        self._missed = self._missed_supply()
        self._error = self._cost_error() + self._supply_error()

    def answer(self) -> Answer:
        flow = np.zeros(len(self._problem.tail))
        flow[self._used] = self._flow
        underflow = TINY * (len(self._used) + 1) if self._given.cost.any() else 0.0
        return Answer(flow, self._total, self._potential, self._error + EPSILON * self._size + underflow)

    def is_accurate(self, level: float) -> bool:
        """Whether the units were fine enough, and no dropped capacity or unmet supply matters."""
        tolerance = max(ACCURACY, 4 * level)
        unmet, scale = approximate.imbalance(self._given, self._flow)
        # Only the rounding of the supplies themselves may be judged on the scale of other nodes.
        stranded = np.abs(to_floats(self._unmet(), self._amounts.unit))
        return bool(
            self._error <= max(ACCURACY, LEVERAGE * level) * self._size
            and (self._flow <= self._given.capacity).all()
            and (stranded <= tolerance * scale).all()
            and (np.abs(unmet) <= tolerance * (scale + approximate.typical_amount(self._given, self._flow))).all()
            and self._costs_are_resolved()
        )

    def _float_flow(self) -> Floats:
        """An arc at a rounded bound goes to the true one."""
        given, whole, (units, potential) = self._given, self._whole, self._solution
        flow = to_floats(units, self._amounts.unit)
        if self._amounts.is_exact:
            return flow
        at_lower, at_upper = units == _lower(whole), units == whole.capacity
        at_upper &= ~at_lower | (whole.cost + potential[whole.tail] - potential[whole.head] < 0)
        return np.where(at_upper, given.capacity, np.where(at_lower, _lower(given), flow))

    def _cost(self) -> float:
        if not (self._costs.is_exact and self._amounts.is_exact):
            return math.fsum((self._given.cost * self._flow).tolist())
        total = sum(map(int.__mul__, self._whole.cost.tolist(), self._solution.flow.tolist()))
        return float(total * self._costs.unit * self._amounts.unit)

    def _unmet(self) -> Array:
        tail, head, _, _, supply, _ = self._whole
        return supply - outflow(tail, head, self._solution.flow, len(supply))

    def _missed_supply(self) -> Floats:
        """A bound on how far each node is from its true supply, before the flow is rounded to float64."""
        whole, unit = self._whole, self._amounts.unit
        missed = np.abs(self._given.supply - to_floats(whole.supply, unit)) + np.abs(to_floats(self._unmet(), unit))
        if self._amounts.is_exact:
            return missed
        ends = np.append(whole.tail, whole.head)[np.tile(self._slack() == 0, 2)]
        rounded = EPSILON * np.abs(self._given.supply) + (float(unit) + TINY) * (self._given.supply != 0)
        return missed + rounded + (float(unit) + TINY) * np.bincount(ends, minlength=len(missed))

    def _slack(self) -> Ints:
        """Each arc's distance from its nearer bound, in units."""
        units, least = self._solution.flow, _lower(self._whole)
        return np.minimum(units - least, np.minimum(self._whole.capacity, 2**62) - units)

    def _cost_error(self) -> float:
        if self._costs.is_exact:
            return 0.0
        return float((self._dropped() * (self._flow - _lower(self._given) + self._missed.sum())).sum())

    def _dropped(self) -> Floats:
        return np.abs(self._given.cost - to_floats(self._whole.cost, self._costs.unit))

    def _supply_error(self) -> float:
        if not self._missed.any():
            return 0.0
        error = float((np.abs(self._potential) * self._missed).sum())
        # Supplies that do not sum to 0 have no exact optimum to compare with.
        if self._amounts.is_exact or math.fsum(self._given.supply.tolist()) != 0 or self._is_repairable():
            return error
        return error + len(self._missed) * float(self._missed.sum()) * float(np.abs(self._problem.cost).max(initial=0))

    def _is_repairable(self) -> bool:
        """Whether the arcs inside their bounds can take up all that is missed: each part that they join balances."""
        tail, head, _, _, supply, _ = self._given
        slack = self._slack()
        if (to_floats(slack[slack > 0], self._amounts.unit) <= self._missed.sum()).any():
            return False
        part = _connected_parts(tail, head, slack > 0, len(supply))
        crossing = part[tail] != part[head]
        exact_supply, exact_flow = as_wide_integers([supply, self._flow[crossing]]).arrays
        net = outflow(part[tail[crossing]], part[head[crossing]], exact_flow, len(supply))
        np.subtract.at(net, part, exact_supply)
        return not net.any()

    def _costs_are_resolved(self) -> bool:
        if self._costs.is_exact or not self._dropped().any():
            return True
        paid, unit = np.abs(self._given.cost[self._given.cost != 0]), float(self._costs.unit)
        return unit <= ACCURACY * approximate.typical(paid) and (paid < RESOLVED * unit).mean() <= _UNRESOLVED_SHARE


def _restricted(problem: MinCostInstance, arcs: Ints) -> MinCostInstance:
    tail, head, cost, capacity, supply, lower = problem
    return MinCostInstance(
        tail[arcs], head[arcs], cost[arcs], capacity[arcs], supply, None if lower is None else lower[arcs]
    )


def _lower(problem: MinCostInstance) -> Array | int:
    return 0 if problem.lower is None else problem.lower


def _connected_parts(tail: Ints, head: Ints, joins: Mask, node_count: int) -> Ints:
    graph = build_adjacency(node_count, tail.astype(np.int32), head.astype(np.int32))
    order, entered_by = search(graph, open_darts(joins, joins), np.arange(node_count, dtype=np.int32), True)
    part = np.empty(node_count, np.int64)
    part[order] = np.cumsum(entered_by[order] == START) - 1
    return part

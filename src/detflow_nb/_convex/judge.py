"""Decide whether a point of the descent answers the caller's problem, from what the caller would get. O(m)."""

import enum
from typing import NamedTuple

import numpy as np

from detflow_nb._convex import terms
from detflow_nb._convex.duality import distance_past_minimum
from detflow_nb._convex.lifted import Lifted
from detflow_nb._convex.pieces import ConvexProblem, Pieces
from detflow_nb._graph.adjacency import build_adjacency
from detflow_nb._graph.network import outflow
from detflow_nb._graph.traversal import search
from detflow_nb._ipm.point import Point, Potentials
from detflow_nb._model.arrays import Floats, Ids

# The proof is first tried when the estimated gap is this share of what is needed: flows converge only as its root.
_OVERSHOOT = 1e-3
# At this share it has failed for good.
_HOPELESS = 1e-9
# Where a cost is linear toward a far bound, the proof covers flows up to this many times the box. Such arcs are
# known to form no negative cycle.
_BEYOND_BOX = 2.0**10
_EPSILON = 2.0**-52
# Flows are this precise, relative to the largest, and an objective that they cannot tell from 0 counts as 0.
_RESOLUTION = 2.0**-40


class Verdict(enum.Enum):
    PROVEN = enum.auto()
    PROVEN_IF_FEASIBLE = enum.auto()  # A supply is unmet by little, but not beside the node's own flows.
    UNBALANCED = enum.auto()  # The artificial arcs still carry flow.
    BOXED_IN = enum.auto()
    IMPRECISE = enum.auto()


class Outcome(NamedTuple):
    verdict: Verdict
    flow: Floats
    objective: float
    potential: Floats
    gap: float


class Judge:
    def __init__(
        self,
        problem: ConvexProblem,
        pieces: Pieces,
        lifted: Lifted,
        flow: Floats,
        box: float,
        typical: float,
        tol: float,
    ) -> None:
        self._problem, self._pieces, self._lifted, self._flow, self._tol = problem, pieces, lifted, flow, tol
        self._typical, self._box = typical, box
        self._reference = _first_of_component(
            len(problem.supply), *(ends[: lifted.count] for ends in lifted.network[:2])
        )
        self._last_estimate = np.inf

    def __call__(self, point: Point, potentials: Potentials, estimate: float) -> tuple[Outcome | None, float]:
        problem, lifted = self._problem, self._lifted
        self._flow[lifted.lifting.arcs] = lifted.flow(point.below, point.above)
        flow = np.clip(self._pieces.flow_of_arcs(self._flow), problem.lower, problem.capacity)
        values = terms.values(problem.cost, flow)
        objective, size = float(values.sum()), float(np.abs(values).sum())
        # Terms that cancel leave an objective that cannot be known to a share of itself.
        goal = self._tol * max(abs(objective), min(size, _RESOLUTION * size / self._tol))
        nothing = self._resolution(flow, values) if estimate > _OVERSHOOT * goal and size < 1e4 * estimate else 0.0
        goal = nothing if size <= nothing else goal
        aim, is_slow = max(_OVERSHOOT * goal, _EPSILON * size), estimate > self._last_estimate / 2
        self._last_estimate = estimate
        if estimate > (max(goal, aim) if is_slow else aim) and size > 0:
            return None, aim
        potential = self._centred(potentials)
        if size == 0:  # With no cost to pay, only potentials of exactly 0 may leave no gap.
            potential = min(potential, 0 * potential, key=lambda tried: self._gap(tried, *self._true_bounds()))
        unmet = np.abs(problem.supply - outflow(problem.tail, problem.head, flow, len(problem.supply)))
        scale = max(self._typical, np.abs(flow).max(initial=0))
        is_balanced = unmet.max(initial=0) <= max(min(self._tol, 1e-8) / 10, _RESOLUTION) * scale
        gap = (
            self._gap(potential, *self._true_bounds()) + float((np.abs(potential) * unmet).sum()) + 4 * _EPSILON * size
        )
        if is_balanced and gap <= goal:
            local = np.abs(problem.supply) + sum(np.bincount(ends, np.abs(flow), len(unmet)) for ends in problem[:2])
            is_doubtful = ((unmet > 1e-6 * local) & (problem.supply != 0)).any()
            verdict = Verdict.PROVEN_IF_FEASIBLE if is_doubtful else Verdict.PROVEN
        elif is_balanced and gap > 100 * (
            self._gap(potential, self._pieces.low, self._pieces.high) + goal + _RESOLUTION * size
        ):
            verdict = Verdict.BOXED_IN
        elif estimate > max(_HOPELESS * goal, _OVERSHOOT * _EPSILON * size) and (
            size > 0 or estimate > 1e-30 * lifted.unit * scale
        ):
            return None, aim
        else:
            verdict = Verdict.IMPRECISE if is_balanced else Verdict.UNBALANCED
        return Outcome(verdict, flow, objective, potential, gap), goal

    def _true_bounds(self) -> tuple[Floats, Floats]:
        """The pieces' bounds, with the box taken away again."""
        arc, _, low, high, _ = self._pieces
        lower, capacity = self._problem.lower[arc], self._problem.capacity[arc]
        is_first, is_last = np.diff(arc, prepend=-1) != 0, np.diff(arc, append=-1) != 0
        far = np.where(terms.is_curved(self._pieces.cost, len(arc)), np.inf, _BEYOND_BOX * self._box)
        return (
            np.where(is_first & (lower < low), np.maximum(lower, -far), low),
            np.where(is_last & (capacity > high), np.minimum(capacity, far), high),
        )

    def _resolution(self, flow: Floats, values: Floats) -> float:
        """How much the objective changes when each flow does by rounding error."""
        problem, nudge = self._problem, _RESOLUTION * self._typical
        nudged = (np.clip(flow + step, problem.lower, problem.capacity) for step in (-nudge, nudge))
        change = sum((np.abs(terms.values(problem.cost, moved) - values) for moved in nudged), np.zeros_like(flow))
        # The cheap arcs set the scale: a huge cost that forbids an arc must not excuse an error on the others.
        return float(change.min(initial=np.inf, where=change > 0)) * len(flow) if change.any() else 0.0

    def _centred(self, potentials: Potentials) -> Floats:
        """Potentials relative to a node of their own component, as the ground's level is arbitrary and huge."""
        (whole, fraction), node = potentials, self._lifted.lifting.rank
        base = self._reference[node]
        return ((whole[node] - whole[base]) + (fraction[node] - fraction[base])) * self._lifted.unit

    def _gap(self, potential: Floats, low: Floats, high: Floats) -> float:
        pieces, flow = self._pieces, self._flow
        start, end = potential[self._problem.tail[pieces.arc]], potential[self._problem.head[pieces.arc]]
        slope, distance = distance_past_minimum(pieces.cost, flow, start - end, flow - low, high - flow)
        # A slope within the rounding error of the potentials is no reason to look far.
        is_noise = np.abs(slope) <= 4 * _EPSILON * (np.abs(start) + np.abs(end))
        distance = np.where(is_noise, np.minimum(distance, self._typical + np.abs(flow)), distance)
        return float(np.where(distance > 0, np.abs(slope) * distance, 0.0).sum())


def _first_of_component(node_count: int, tail: Ids, head: Ids) -> Ids:
    graph = build_adjacency(node_count, tail, head)
    order, entered_by = search(
        graph, np.ones(2 * len(tail), np.bool_), np.arange(node_count, dtype=np.int32)[::-1].copy(), True
    )
    is_first, first = entered_by[order] < 0, np.empty(node_count, np.int32)
    first[order] = order[is_first][np.cumsum(is_first) - 1]
    return first

"""A problem in the form that the solver works on: pieces, in components that each have a size of their own. O(m)."""

import numpy as np

from detflow_nb._convex import terms
from detflow_nb._convex.duality import distance_past_minimum
from detflow_nb._convex.pieces import HUGE, check_convex, cut_into_pieces
from detflow_nb._convex.problem import ConvexProblem, inside
from detflow_nb._graph.components import components
from detflow_nb._graph.network import outflow
from detflow_nb._model.arrays import Array, Floats, Ids, Mask
from detflow_nb._model.errors import InputError

# A cost of this size still has a gap that float64 can hold.
_LEAST_COST = 1e-270


class Layout:
    def __init__(self, problem: ConvexProblem, typical: float | None = None) -> None:
        """`typical` is the size of the flows, where the caller knows it and no supply shows it."""
        self.problem, self.node_count = problem, len(problem.supply)
        self.pieces = pieces = cut_into_pieces(problem)
        self.is_movable = pieces.low < pieces.high
        #: Each node's component, and each piece's.
        self.node_part = components(self.node_count, pieces.tail[self.is_movable], pieces.head[self.is_movable], True)
        self.part = self.node_part[pieces.tail]
        self.part_count = int(self.node_part.max(initial=-1)) + 1
        #: By component: a large flow, and a flow that is seldom passed.
        self.typical, self.box = self._scales()
        if typical:
            self.typical[:], self.box[:] = typical, np.maximum(self.box, typical * self.node_count)
        check_convex(pieces, self.box[self.part])
        self.is_flat = self._flat_pieces()

    def total(self, values: Array, part: Ids | None = None) -> Floats:
        """The sum in each component, of values by piece unless `part` says otherwise."""
        if self.part_count == 1:
            return np.array([values.sum()], np.float64)
        return np.bincount(self.part if part is None else part, values, self.part_count).astype(np.float64)

    def largest(self, values: Array, part: Ids | None = None) -> Floats:
        """Likewise the maximum, or 0."""
        if self.part_count == 1:
            return np.array([values.max(initial=0.0)])
        most = np.zeros(self.part_count)
        np.maximum.at(most, self.part if part is None else part, values)
        return most

    def arc_flows(self, flow: Floats) -> Floats:
        problem = self.problem
        return np.clip(np.bincount(self.pieces.arc, flow, len(problem.tail)), problem.lower, problem.capacity)

    def check_range(self, flow: Floats, size: Floats) -> None:
        """Refuse flows at which a component's costs, of this size, underflow: every flow would look optimal there."""
        powers = tuple(term for term in self.pieces.cost if isinstance(term, terms.Power))
        is_lost = self.is_movable & (flow != 0) & (size < _LEAST_COST)[self.part] & terms.is_curved(powers, len(flow))
        if is_lost.any():
            arc = self.pieces.arc[is_lost.argmax()]
            raise InputError(f"the cost on arc {arc} is beyond float64: it underflows. Scale it up, or lower its power")

    def _scales(self) -> tuple[Floats, Floats]:
        """Flow leaves its rest to meet a supply, or around a cycle with a piece that has not passed its minimum."""
        pieces, rest = self.pieces, self.pieces.rest()
        forced = np.abs(self.problem.supply - outflow(pieces.tail, pieces.head, rest, self.node_count))
        slope = pieces.slopes(rest)
        falling = np.flatnonzero(np.where(slope < 0, pieces.high > rest, (slope > 0) & (pieces.low < rest)))
        some, wanted = pieces.only(falling), np.zeros(len(rest))
        at = inside(some.base + rest[falling], some.base + some.low, some.base + some.high)
        rooms = rest[falling] - some.low, some.high - rest[falling]
        wanted[falling] = distance_past_minimum(some.cost, at, np.zeros(len(at)), *rooms)[1]
        wanted[~((wanted > 1 / HUGE) & (wanted < HUGE))] = 0.0
        typical = self.largest(forced, self.node_part)
        usual = self.total(np.log(wanted, out=np.zeros(len(rest)), where=wanted > 0))
        typical = np.where(typical > 0, typical, np.exp(usual / np.maximum(self.total(wanted > 0), 1)))
        return typical, 2 * np.maximum(self.total(forced, self.node_part) + self.total(wanted), 2 * typical)

    def _flat_pieces(self) -> Mask:
        """A custom cost may be linear on some arcs, and shows it only by its slopes."""
        pieces = self.pieces
        customs = tuple(term for term in pieces.cost if isinstance(term, terms.Custom))
        others = tuple(term for term in pieces.cost if not isinstance(term, terms.Custom))
        is_flat = self.is_movable & ~terms.is_curved(others, len(pieces.arc))
        if customs:
            left, right = (pieces.slopes(pieces.rest() + side * self.box[self.part]) for side in (-1, 1))
            is_flat &= left == right
        return is_flat

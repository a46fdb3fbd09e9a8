"""The batch step: one circulation that moves every fundamental cycle at once, in O(m log n) a CG iteration.

It is not in the paper. The potential accepts any circulation that lowers it, and this one comes from three Newton
solves: a predictor, a corrector, and a correction for the arcs that still block the step. Only the last is accurate,
and what it leaves over is sent along the spanning tree.
"""

import math
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._graph.forest import Forest
from detflow_nb._ipm import newton
from detflow_nb._ipm.closing import close_along_tree, tree_slacks
from detflow_nb._ipm.newton import DUAL_LENGTHS, Chunk
from detflow_nb._ipm.point import Point, potential
from detflow_nb._laplacian.division import Division
from detflow_nb._laplacian.solver import LaplacianSolver, sum_up_tree
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

# The energy that a rough solve may leave unrouted for each node, in mean products.
_ROUGH = 2e-3
# The share of a tree arc's slack that the accurate solve's leftover may take.
_TOLERANCE = 0.5
# A step aims no lower than this share of the mean product, or it would leave the arcs that lag far from central.
_LOWEST_TARGET = 0.02
# After a whole step, the next aims at least this low.
_MODEST_TARGET = 0.1
# A bold move whose two lengths add up to less has lost its way.
_TOO_SHORT = 0.1
# A step goes this share of the way to the first bound.
_TO_BOUND = 0.99
# A long dual step may add this many mean products to the gap of one arc.
_MOST_LIFTED = 1000.0
# Flows below this share of the largest drown in its rounding error.
_NOISE = 2.0**-46
# A step must lower Φ by this times √m. A short-step method would gain about √m.
_LEAST_GAIN = 0.01
# What the passes over the arcs and the spanning tree cost in a step, in the monitor's units.
_WORK_AN_ARC = 70


class _Move(NamedTuple):
    primal: float
    dual: float
    gap_change: float
    lifting_target: float  # 0 if the dual step is short enough to need no lifting.


class _Reach(NamedTuple):
    """The longest steps that keep the flow and the prices inside their bounds, and how the gap depends on them."""

    primal: float
    dual: float
    by_primal: float
    by_dual: float
    by_both: float

    def gap_change(self, primal: float, dual: float) -> float:
        return primal * self.by_primal + dual * self.by_dual + primal * dual * self.by_both


class BatchStepper:
    """For the arcs of a lifted network. `is_free` guesses which of them the optimum has strictly between its bounds."""

    def __init__(
        self, tail: Ids, head: Ids, node_count: int, part_ends: tuple[int, ...], point: Point, monitor: Monitor
    ) -> None:
        self._size, self._point, self._monitor = len(tail), point, monitor
        self._workers = Workers(len(tail))
        spare = np.empty(2 * len(tail))  # Drops and moves are written anew after each solve.
        self._solver = LaplacianSolver(tail, head, node_count, part_ends, self._workers, monitor, spare)
        self._division = Division(node_count, part_ends)
        self._real_size = int(np.count_nonzero(head != node_count - 1))
        self._targets = np.zeros((2, len(tail)), np.float32)
        self._drop, self._move = spare.reshape(2, -1)
        self.is_free = np.zeros(len(tail), np.bool_)
        self._chunks = [self._chunk(tail, head, arcs) for arcs in self._division.chunks(tail)]
        self._loads = self._division.new_copies()
        self._slack, self._change = np.zeros((2, node_count))
        self._mean = self._noise = self._first_share = 0.0
        self._usual_weight = self._usual_price = self._last_length = 0.0
        #: The share of the gap that the ground's arcs held before the last step.
        self.ground_share = 0.0

    @property
    def tree(self) -> Forest:
        """The spanning forest of the arcs that were freest before the last step."""
        return self._solver.tree

    @property
    def is_at_noise(self) -> bool:
        """Whether an arc at its bound with a usual price had a slack that drowns in rounding error."""
        return self._mean < self._noise * self._usual_price

    def release(self) -> tuple[Floats, Floats]:
        """Free the memory that the next step can do without, and lend two floats an arc until then."""
        self._solver.release()
        return self._drop, self._move

    def step(self, gap: float, barrier: float, node_potential: Floats) -> tuple[float, float] | None:
        """Take a step and return the new gap and barrier, or change nothing if none would lower Φ."""
        solved_before = self._solver.work
        after = self._step(gap, barrier, node_potential)
        self._monitor.work += _WORK_AN_ARC * self._size + self._solver.work - solved_before
        return after

    def _step(self, gap: float, barrier: float, node_potential: Floats) -> tuple[float, float] | None:
        needed = potential(self._size, gap, barrier) - _LEAST_GAIN * math.sqrt(self._size)
        for move in self._candidates(gap):
            new_barrier = sum(self._each(newton.barrier_after, move.primal))
            new_gap = max(gap + move.gap_change, gap * _NOISE)
            if -math.inf < potential(self._size, new_gap, new_barrier) < needed and self._is_tame():
                fall = math.sqrt(new_gap / gap)  # Half-way between falling with the gap and not at all.
                self._each(
                    newton.take, self._mean, move.lifting_target, move.primal, move.dual, fall, self._usual_weight
                )
                self._last_length = min(move.primal, move.dual)
                node_potential += move.dual * self._change
                return self._tallies()[2], new_barrier
        return None

    def _candidates(self, gap: float) -> Iterator[_Move]:
        """Set a bold move and yield its lengths; then, if asked again, a cautious one."""
        self._route_roughly(self._prepare(gap))
        predicted = self._reach(newton.rough_reach, 0.0)
        shrinkage = 1 + predicted.gap_change(predicted.primal, predicted.dual) / gap
        # One arc can block the predictor step after step, while the corrected steps are long and could aim lower.
        earned = (1 - self._last_length) ** 2 + _MODEST_TARGET
        target = self._mean * max(min(shrinkage**3, earned, 1.0), _LOWEST_TARGET)
        trust = min(1.0, 2 * math.sqrt(predicted.primal * predicted.dual))
        self._route_roughly(self._outflow(newton.aim_corrector, self._mean, target, trust))
        corrected = self._reach(newton.rough_reach, self._mean)
        longer = (min(1.0, 1.3 * length + 0.2) for length in (corrected.primal, corrected.dual))
        self._route(self._outflow(newton.aim_outliers, self._mean, target, *longer), _TOLERANCE)
        if (move := self._best_move(target)).primal + move.dual > _TOO_SHORT:
            yield move
        self._targets[:] = max(target, gap / (4 * self._size)) / self._mean
        self._route(self._outflow(newton.write_moves, self._mean), _TOLERANCE / 10)
        reach = self._reach(newton.final_reach, self._mean, 0.0)
        length = 0.9 * min(reach.primal, reach.dual)
        yield _Move(length, length, reach.gap_change(length, length), 0.0)

    def _prepare(self, gap: float) -> Floats:
        """Factor the system, and return the predictor's load."""
        load = self._outflow(newton.weigh, len(self._change) - 1)
        largest_slack, _, real_gap, slacks, prices = self._tallies()
        self._usual_weight = slacks / prices if prices else 1.0
        self._usual_price = prices / self._size
        self.ground_share = 1 - real_gap / gap
        self._mean = self._central_mean(gap, real_gap)
        self._noise = _NOISE * largest_slack
        # The leak is an arc to the ground whose slack is the noise: it keeps rounding error out of the potentials.
        self._solver.factor(self._drop, self._noise**2 / self._mean)
        columns = zip(*self._workers.split((self.tree.dart, self._slack)), strict=True)
        self._workers.map(tree_slacks, repeat(self._point), *columns, repeat(self._noise))
        self._change[:] = 0.0
        return load

    def _central_mean(self, gap: float, real_gap: float) -> float:
        """The real arcs' mean product. At a bold start the ground's arcs are far from central, and are left out.

        It may not fall faster than the whole gap, or flows would jam at their bounds before they meet the supplies.
        """
        mean = gap / (2 * self._size)
        share = min(1.0, real_gap / (2 * self._real_size) / mean) if self._real_size else 1.0
        self._first_share = self._first_share or share
        return mean * max(share, self._first_share)

    def _route_roughly(self, load: Floats) -> None:
        self._solver.route_roughly(load, self._change, _ROUGH * len(load) * self._mean)
        self._each(newton.find_drops, self._change)

    def _route(self, load: Floats, tolerance: float) -> None:
        """Make the move a circulation."""
        self._solver.route(load, self._change, self._slack, tolerance)
        self._each(newton.find_drops, self._change)
        leftover = self._outflow(newton.write_moves, self._mean)
        sum_up_tree(self.tree, leftover)
        columns = zip(*self._workers.split((self.tree.dart, leftover, self._slack)), strict=True)
        self._workers.map(close_along_tree, repeat(self._move), *columns, repeat(self._noise))

    def _best_move(self, target: float) -> _Move:
        """Any potentials give a lower bound, so the dual step may pass the first price that it would make negative."""
        reach = self._reach(newton.final_reach, self._mean, target)
        lifts = np.zeros((len(self._chunks), 2, DUAL_LENGTHS + 1))
        self._workers.map(newton.price_lifts, self._chunks, lifts, repeat(self._mean), repeat(target))
        lifted, most_lifted = lifts[:, 0].sum(axis=0), lifts[:, 1].max(axis=0)
        moves = [_Move(reach.primal, reach.dual, reach.gap_change(reach.primal, reach.dual), 0.0)]
        for index in range(int(reach.dual * DUAL_LENGTHS) + 1, DUAL_LENGTHS + 1):
            if most_lifted[index] <= _MOST_LIFTED * self._mean:
                dual = index * (1.0 / DUAL_LENGTHS)
                moves.append(_Move(reach.primal, dual, reach.gap_change(reach.primal, dual) + lifted[index], target))
        return min(moves, key=lambda move: move.gap_change)

    def _is_tame(self) -> bool:
        """Whether the change of the potentials fits in their whole parts."""
        return bool(np.abs(self._change).max() < 2.0**60)

    def _chunk(self, tail: Ids, head: Ids, arcs: slice) -> Chunk:
        ends = tail[arcs].view(np.uint32), head[arcs].view(np.uint32)
        point = Point._make(values[arcs] for values in self._point)
        step = (values[arcs] for values in (*self._targets, self._drop, self._move, self.is_free))
        return Chunk._make((*ends, point, *step, np.zeros(newton.ROWS * newton.LANES)))

    def _reach(self, kernel: Callable[..., None], *arguments: float) -> _Reach:
        self._each(kernel, *arguments)
        per_primal, per_dual, *terms = self._tallies()
        return _Reach(_TO_BOUND / max(per_primal, _TO_BOUND), _TO_BOUND / max(per_dual, _TO_BOUND), *terms)

    def _tallies(self) -> list[float]:
        """Collect the maxima and the sums of the last pass, and clear the lanes."""
        lanes = np.hstack([chunk.lanes.reshape(newton.ROWS, -1) for chunk in self._chunks])
        for chunk in self._chunks:
            chunk.lanes[:] = 0.0
        return [*lanes[:2].max(axis=1).tolist(), *lanes[2:].sum(axis=1).tolist()]

    def _outflow(self, kernel: Callable[..., None], *arguments: float) -> Floats:
        """Run a kernel that writes the moves, and return their outflow."""

        def work(chunk: Chunk, own: slice, load: Floats) -> None:
            kernel(chunk, *arguments)
            load[own] = load[self._division.shared] = 0.0
            newton.add_outflow(chunk, load)

        self._monitor.check()
        self._workers.map(work, self._chunks, self._division.own, self._loads)
        return self._division.total(self._loads)

    def _each(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        self._monitor.check()
        return self._workers.map(kernel, self._chunks, *map(repeat, arguments))

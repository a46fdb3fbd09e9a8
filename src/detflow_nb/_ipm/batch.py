"""The batch step: one circulation that moves every fundamental cycle at once, in O(m log n) a CG iteration.

It is not in the paper. The potential accepts any circulation that lowers it, and this one comes from a Newton
solve with a predictor, a corrector, and corrections for the arcs that still block the step.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from detflow_nb._ipm import newton
from detflow_nb._ipm.point import Point, potential
from detflow_nb._laplacian.solver import LaplacianSolver, sum_up_tree
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

# The share of a tree arc's slack that the solve's leftover may take.
_PREDICTOR_TOLERANCE = 1.0
_CORRECTOR_TOLERANCE = 0.5
# A step goes this share of the way to the first bound.
_TO_BOUND = 0.99
# A shorter step than this is worth one more solve, aimed at the arcs that block it.
_LONG_ENOUGH = 0.8
# Flows below this share of the largest capacity drown in the rounding error of the large ones.
_NOISE = 2.0**-46
# A step must lower Φ by this times √m. A short-step method would gain about √m.
_LEAST_GAIN = 0.01
# With a convex cost, the shortest bold step and the shortest cautious one that are worth taking.
_SHORTEST = (0.02, 1e-12)


class BatchStepper:
    def __init__(
        self,
        tail: Ids,
        head: Ids,
        node_count: int,
        part_ends: tuple[int, ...],
        point: Point,
        monitor: Monitor,
        is_curved: bool = False,
    ) -> None:
        self._size, self._point, self._workers = len(tail), point, Workers(len(tail))
        self._solver = LaplacianSolver(tail, head, node_count, part_ends, self._workers, monitor)
        self._points = [Point(*arrays) for arrays in self._workers.split(point)]
        self._step = newton.Step._make((*np.empty((4, len(tail))), *np.empty((2, len(tail) * is_curved))))
        self._steps = [newton.Step(*arrays) for arrays in self._workers.split(self._step)]
        self._tails, self._heads = zip(*self._workers.split((tail.view(np.uint32), head.view(np.uint32))), strict=True)
        self._loads = list(np.zeros((self._workers.parts, node_count)))
        self._noise = _NOISE * float((point.below + point.above).max())
        self._slack, self._change = np.ones(node_count), np.zeros(node_count)

    def step(self, gap: float, barrier: float, node_potential: Floats) -> tuple[float, float] | None:
        """Take a step and return the new gap and barrier, or change nothing if none would lower Φ."""
        needed = potential(self._size, gap, barrier) - _LEAST_GAIN * math.sqrt(self._size)
        for primal, dual in self._candidates(gap):
            after = self._preview(primal, dual)
            if -math.inf < potential(self._size, *after) < needed and np.abs(self._change).max() < 2.0**60:
                self._each(newton.take, primal, dual)
                node_potential += dual * self._change
                return after
        return None

    def curved_step(
        self, gap: float, least_gap: float, curvature: Floats, residual: Floats,
        damp: Callable[[Floats, float], float], node_potential: Floats,
    ) -> float:  # fmt: skip
        """Take a step for a convex cost, aiming no lower than `least_gap`. Returns its length, or 0 for no step.

        The flow and the prices move together, as far as `damp(move, length)` allows.
        """
        self._step.curvature[:], self._step.residual[:] = curvature, residual
        for shortest, lengths in zip(_SHORTEST, self._candidates(gap, least_gap), strict=True):
            if min(lengths) > 0 and np.abs(self._change).max() < 2.0**60:
                length = damp(self._step.move, min(lengths))
                if length >= shortest and 0 < self._preview(length, length)[0] < math.inf:
                    self._each(newton.take, length, length)
                    node_potential += length * self._change
                    return length
        return 0.0

    def _candidates(self, gap: float, least_gap: float = 0.0) -> Iterator[tuple[float, float]]:
        """Set a bold step and yield its lengths; then, if asked again, a cautious one."""
        mean = gap / (2 * self._size)
        self._prepare(mean)
        primal, dual = self._solve(_PREDICTOR_TOLERANCE, close=False)
        target = mean * min(self._preview(primal, dual)[0] / gap, 1.0) ** 3
        target = max(target, least_gap / (2 * self._size))
        self._each(newton.aim_corrector, target, math.sqrt(primal * dual))
        primal, dual = self._solve(_CORRECTOR_TOLERANCE)
        yield (primal, dual) if min(primal, dual) >= _LONG_ENOUGH else self._unblock(target, primal, dual)
        self._step.lower_target[:] = self._step.upper_target[:] = max(target, mean / 2)
        length = min(self._solve(_CORRECTOR_TOLERANCE / 10))
        yield 0.9 * length, 0.9 * length

    def _unblock(self, target: float, primal: float, dual: float) -> tuple[float, float]:
        """Aim again at the products that block a longer step, and go back if that does not help."""
        step = self._step
        saved = *self._workers.map(lambda targets: targets.astype(np.float32), step[:2]), self._change.copy()
        self._each(newton.aim_outliers, target, min(1.0, 1.3 * primal + 0.2), min(1.0, 1.3 * dual + 0.2))
        lengths = self._solve(_CORRECTOR_TOLERANCE)
        if sum(lengths) >= primal + dual:
            return lengths
        step.lower_target[:], step.upper_target[:], self._change[:] = saved
        return self._solve(_CORRECTOR_TOLERANCE)

    def _prepare(self, mean: float) -> None:
        self._each(newton.weigh)
        # The leak is an arc to the ground whose slack is the noise: it keeps rounding error out of the potentials.
        self._solver.factor(self._step.weight, self._noise**2 / mean)
        arc = self._solver.tree.dart >> 1
        self._slack = np.minimum(*self._workers.map(lambda slack: slack[arc], self._point[:2])) + self._noise
        if len(self._step.curvature):  # A flow that moves much further than this feels the curvature.
            self._slack = np.minimum(self._slack, np.sqrt(mean * self._step.weight[arc]) + self._noise)
        self._change[:] = 0.0

    def _solve(self, tolerance: float, close: bool = True) -> tuple[float, float]:
        """Find the move for the present targets, and the primal and dual step lengths that it allows."""
        workers, tree = self._workers, self._solver.tree
        workers.map(newton.pull, self._tails, self._heads, self._points, self._steps, self._loads)
        self._solver.solve(self._total_load(), self._change, self._slack, tolerance)
        workers.map(newton.subtract_drops, self._tails, self._heads, self._steps, repeat(self._change), self._loads)
        if close:
            leftover = self._total_load()
            sum_up_tree(tree, leftover)
            darts, amounts = zip(*workers.split((tree.dart, leftover)), strict=True)
            workers.map(partial(newton.close_along_tree, self._point, self._step), darts, amounts, repeat(self._noise))
        primal, dual = zip(*self._each(newton.reach, _TO_BOUND), strict=True)
        return min(primal), min(dual)

    def _total_load(self) -> Floats:
        for load in self._loads[1:]:
            self._loads[0] += load
        return self._loads[0]

    def _preview(self, primal: float, dual: float) -> tuple[float, float]:
        gap, barrier = zip(*self._each(newton.preview, primal, dual), strict=True)
        return sum(gap), sum(barrier)

    def _each(self, kernel: Callable[..., Any], *numbers: float) -> list[Any]:
        """Run a kernel on each part of the point and the step."""
        return self._workers.map(lambda point, step: kernel(point, step, *numbers), self._points, self._steps)

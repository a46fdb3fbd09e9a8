"""The batch step: one circulation that moves every fundamental cycle at once, in O(m log n) a CG iteration.

It is not in the paper. The potential accepts any circulation that lowers it, and this one comes from a Newton
solve with a predictor, a corrector, and corrections for the arcs that still block the step.
"""

import math
from collections.abc import Iterator

import numpy as np

from detflow_nb._ipm import newton
from detflow_nb._ipm.point import Point, potential
from detflow_nb._laplacian.solver import LaplacianSolver
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._model.monitor import Monitor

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


class BatchStepper:
    def __init__(self, tail: Ids, head: Ids, node_count: int, point: Point, monitor: Monitor) -> None:
        self._tail, self._head, self._point = tail, head, point
        self._solver = LaplacianSolver(tail, head, node_count, monitor)
        self._step = newton.Step(*(np.empty(len(tail)) for _ in newton.Step._fields))
        self._noise = _NOISE * float((point.below + point.above).max())
        self._slack = np.ones(node_count)
        self._change = np.zeros(node_count)

    def step(self, gap: float, barrier: float, node_potential: Floats) -> tuple[float, float] | None:
        """Take a step and return the new gap and barrier, or change nothing if none would lower Φ."""
        arc_count = len(self._tail)
        needed = potential(arc_count, gap, barrier) - _LEAST_GAIN * math.sqrt(arc_count)
        for primal, dual in self._candidates(gap):
            after = newton.preview(self._point, self._step, primal, dual)
            if -math.inf < potential(arc_count, *after) < needed and np.abs(self._change).max() < 2.0**60:
                newton.take(self._point, self._step, primal, dual)
                node_potential += dual * self._change
                return after
        return None

    def _candidates(self, gap: float) -> Iterator[tuple[float, float]]:
        """Set a bold step and yield its lengths; then, if asked again, a cautious one."""
        point, step, mean = self._point, self._step, gap / (2 * len(self._tail))
        self._prepare(mean)
        primal, dual = self._solve(_PREDICTOR_TOLERANCE, close=False)
        target = mean * min(newton.preview(point, step, primal, dual)[0] / gap, 1.0) ** 3
        newton.aim_corrector(point, step, target, math.sqrt(primal * dual))
        primal, dual = self._solve(_CORRECTOR_TOLERANCE)
        yield (primal, dual) if min(primal, dual) >= _LONG_ENOUGH else self._unblock(target, primal, dual)
        step.lower_target[:] = step.upper_target[:] = mean / 2
        length = min(self._solve(_CORRECTOR_TOLERANCE / 10))
        yield 0.9 * length, 0.9 * length

    def _unblock(self, target: float, primal: float, dual: float) -> tuple[float, float]:
        """Aim again at the products that block a longer step, and go back if that does not help."""
        step = self._step
        saved = step.lower_target.astype(np.float32), step.upper_target.astype(np.float32), self._change.copy()
        newton.aim_outliers(self._point, step, target, min(1.0, 1.3 * primal + 0.2), min(1.0, 1.3 * dual + 0.2))
        lengths = self._solve(_CORRECTOR_TOLERANCE)
        if sum(lengths) >= primal + dual:
            return lengths
        step.lower_target[:], step.upper_target[:], self._change[:] = saved
        return self._solve(_CORRECTOR_TOLERANCE)

    def _prepare(self, mean: float) -> None:
        newton.weigh(self._point, self._step)
        # The leak is an arc to the ground whose slack is the noise: it keeps rounding error out of the potentials.
        self._solver.factor(self._step.weight, self._noise**2 / mean)
        arc = self._solver.tree.dart >> 1
        self._slack = np.minimum(self._point.below[arc], self._point.above[arc]) + self._noise
        self._change[:] = 0.0

    def _solve(self, tolerance: float, close: bool = True) -> tuple[float, float]:
        """Find the move for the present targets, and the primal and dual step lengths that it allows."""
        point, step, solver = self._point, self._step, self._solver
        load = np.zeros(len(self._change))
        newton.pull(point, step)
        newton.add_outflow(self._tail, self._head, step.move, load)
        solver.solve(load, self._change, self._slack, tolerance)
        newton.subtract_drops(self._tail, self._head, step, self._change)
        if close:
            # The solver's own leftover misses the rounding error of the heaviest arcs' moves.
            load[:] = 0.0
            newton.add_outflow(self._tail, self._head, step.move, load)
            newton.close_along_tree(point, step, solver.tree, load, self._noise)
        return newton.reach(point, step, _TO_BOUND)

"""The batch step: one circulation that moves every fundamental cycle at once, in O(m log n) a CG iteration.

It is not in the paper. The potential accepts any circulation that lowers it, and this one comes from a Newton
solve with a predictor, a corrector, and corrections for the arcs that still block the step.
"""

import math

import numpy as np

from detflow_nb._ipm import newton
from detflow_nb._ipm.point import Point, potential
from detflow_nb._laplacian.solver import LaplacianSolver
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._model.monitor import Monitor
import os
_ = lambda k,v: float(os.environ.get(k,v))

# The share of a tree arc's slack that the solve's leftover may take.
_PREDICTOR_TOLERANCE = _("TP",1.0)
_CORRECTOR_TOLERANCE = _("TC",0.4)
_TO_BOUND = _("FR",0.99)
_CORRECTIONS = int(_("G",1))
_LONG_ENOUGH = _("LE",0.8)
# Flows below this share of the largest capacity drown in the rounding error of the large ones.
_NOISE = _("NO",2.0**-43)
_DAMP=_("D",0.5)


class BatchStepper:
    def __init__(self, tail: Ids, head: Ids, node_count: int, point: Point, monitor: Monitor) -> None:
        self._tail, self._head, self._point = tail, head, point
        self._solver = LaplacianSolver(tail, head, node_count, monitor)
        self._step = newton.Step(*(np.empty(len(tail)) for _ in newton.Step._fields))
        self._noise = _NOISE * float((point.below + point.above).max())
        self._slack = np.ones(node_count)
        self._change = np.zeros(node_count)

    def step(self, gap: float, barrier: float, node_potential: Floats) -> tuple[float, float] | None:
        """Take a step and return the new gap and barrier, or change nothing if it would not lower Φ."""
        point, step, arc_count = self._point, self._step, len(self._tail)
        mean = gap / (2 * arc_count)
        self._prepare(mean)
        primal, dual = self._solve(_PREDICTOR_TOLERANCE, close=False)
        target = mean * min(newton.preview(point, step, primal, dual)[0] / gap, 1.0) ** 3
        newton.aim_corrector(point, step, target, (primal * dual) ** _DAMP)
        primal, dual = self._solve(_CORRECTOR_TOLERANCE)
        for _ in range(_CORRECTIONS):
            if min(primal, dual) < _LONG_ENOUGH:
                newton.aim_outliers(point, step, target, min(1.0, 1.3 * primal + 0.2), min(1.0, 1.3 * dual + 0.2))
                primal, dual = self._solve(_CORRECTOR_TOLERANCE)
        after = newton.preview(point, step, primal, dual)
        if os.environ.get("V"): print(f"{mean:.2e} {target/mean:.3f} {primal:.3f} {dual:.3f}")
        if not -math.inf < potential(arc_count, *after) < potential(arc_count, gap, barrier) - 0.01 * math.sqrt(arc_count):
            return None
        newton.take(point, step, primal, dual)
        node_potential += dual * self._change
        return after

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
            newton.close_along_tree(point, step, solver.tree, solver.leftover, self._noise)
        return newton.reach(point, step, _TO_BOUND)

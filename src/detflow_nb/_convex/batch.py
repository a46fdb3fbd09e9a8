"""Batch steps on a convex cost: a predictor and a corrector on its second-order model, at O(m log n) a CG iteration.

The start need not meet the supplies: a step of length α meets that share of what is left. A step is shortened until
the cost has not bent far from its model. The descent promises nothing; it ends where it stalls, and the proof decides.
"""

import math

import numpy as np

from detflow_nb._convex import newton
from detflow_nb._convex.interior import Interior, Reading, trusted_length
from detflow_nb._convex.sums import add, as_sums
from detflow_nb._ipm.point import potential as paper_potential
from detflow_nb._laplacian.solver import LaplacianSolver, sum_up_tree
from detflow_nb._model.arrays import Floats
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

_MOST_STEPS = 150
# The share of a tree arc's slack that the solve's leftover may take.
_PREDICTOR_TOLERANCE, _CORRECTOR_TOLERANCE = 1.0, 0.3
# A step goes this share of the way to the first bound.
_TO_BOUND = 0.99
# While the supplies are unmet, a step may raise the gap by about this factor.
_CLIMB = 100.0
# The products aim no lower than this share of the rest of the gap, or flows would jam at their bounds.
_KEEP_PACE = 0.1
# The descent has stalled when in so many steps neither the gap nor the unmet supply has fallen to this share.
_WINDOW, _HEADWAY = 8, 0.4
# Flows below this share of the largest drown in its rounding error.
_NOISE = 2.0**-48


class BatchDescent:
    def __init__(self, interior: Interior, monitor: Monitor) -> None:
        self._interior, self._monitor, self._size = interior, monitor, len(interior.tail)
        node_count = len(interior.excess) + 1  # The solver's ground has no arcs here.
        ends, part_ends = (interior.tail, interior.head), interior.lifting.part_ends
        self._solver = LaplacianSolver(*ends, node_count, part_ends, Workers(self._size), monitor)
        self._ends = interior.tail.view(np.uint32), interior.head.view(np.uint32)
        self._state = state = newton.State._make((interior.below, interior.above, *np.zeros((9, self._size))))
        self._excess, self._potential = np.append(interior.excess, 0.0), as_sums(np.zeros(node_count))
        self._change, self._slack = np.zeros(node_count), np.ones(node_count)
        self._unmet = 1.0  # The share of the first excess.
        self._mean = 1.0  # Of the products.
        if monitor.tracer is not None:
            monitor.tracer.phase += 1
        slope = interior.derivatives(state.below, state.above)[0]
        is_low = state.below <= state.above
        state.lower_price[:] = np.where(is_low, np.maximum(slope, 0), 0) + 1 / state.below
        state.upper_price[:] = np.where(is_low, 0, np.maximum(-slope, 0)) + 1 / state.above

    def run(self, aim: float) -> Reading:
        """Descend to the relative gap `aim` in every component, or as far as possible."""
        interior, state = self._interior, self._state
        course: list[tuple[float, float]] = []
        while len(course) < _MOST_STEPS:
            slope, curvature = interior.derivatives(state.below, state.above)
            newton.reduce_slopes(*self._ends, slope, self._potential, state.reduced)
            # As if a bound were near, which keeps a step from flying far past a minimum from the flat foot of f^8.
            products, unsettled = newton.weigh(state, curvature + self._mean)
            gap = products + unsettled
            course.append((gap, max(self._unmet, aim)))
            interior.remember(products, state.below, state.above)
            first = course[0][0]
            goal = max(aim * interior.least_size(state.below, state.above, slope), first * aim**3)
            if (gap <= goal and self._unmet**2 <= aim) or not gap < math.inf or _has_stalled(course):
                break
            self._record(gap, first, goal)
            if not self._step(products, unsettled, slope, curvature):
                break
            self._monitor.batch_steps += 1
        return interior.reading(state.below, state.above, self._potential)

    def _step(self, products: float, unsettled: float, slope: Floats, curvature: Floats) -> bool:
        """Take a step, or say that there is none."""
        state, count = self._state, 2 * self._size
        self._factor(products / count)
        primal, dual = (min(1.0, length) for length in self._solve(_PREDICTOR_TOLERANCE, False))
        centring = max(
            min(newton.products_after(state, primal, dual) / products, 1.0) ** 3, (1 - min(primal, dual)) ** 2
        )
        newton.aim(state, max(centring * products, _KEEP_PACE * unsettled) / count, math.sqrt(primal * dual))
        length = min(1.0, _TO_BOUND * min(self._solve(_CORRECTOR_TOLERANCE, True)))
        if not self._interior.is_quadratic:
            length = self._trusted(length, slope, curvature, _CLIMB * self._unmet * (products + unsettled))
        after = newton.products_after(state, length, length)
        if not (length > 0 and 0 < after < math.inf):
            return False
        newton.take(state, length)
        add(self._potential, length * self._change)
        self._excess *= 1 - length
        self._unmet *= 1 - length
        self._mean = after / count
        return True

    def _trusted(self, length: float, slope: Floats, curvature: Floats, spare: float) -> float:
        state = self._state

        def slope_at(tried: float) -> Floats:
            return self._interior.derivatives(state.below + tried * state.move, state.above - tried * state.move)[0]

        return trusted_length(slope_at, state.move, length, slope, curvature, 1 / state.weight, spare)

    def _factor(self, mean: float) -> None:
        state = self._state
        # The leak is an arc to the ground whose slack is the noise: it keeps rounding error out of the potentials.
        self._solver.factor(state.weight, _NOISE**2 / mean)
        arc = self._solver.tree.dart >> 1
        felt = np.sqrt(mean * state.weight[arc])  # A flow that moves much further than this feels the curvature.
        self._slack = np.minimum(np.minimum(state.below[arc], state.above[arc]), felt) + _NOISE
        self._change[:] = 0.0

    def _solve(self, tolerance: float, is_final: bool) -> tuple[float, float]:
        """Find the step for the present aims, and how long the flow and the prices allow it to be."""
        state, load = self._state, -self._excess
        newton.pull(*self._ends, state, load)
        self._solver.solve(load, self._change, self._slack, tolerance)
        load = -self._excess
        newton.follow(*self._ends, state, self._change, load)
        newton.move_prices(state)
        if is_final:
            sum_up_tree(self._solver.tree, load)
            newton.route(state, self._solver.tree.dart, load, _NOISE)
        return newton.longest(state)

    def _record(self, gap: float, first: float, goal: float) -> None:
        monitor, state = self._monitor, self._state
        if monitor.tracer is not None:
            barrier = -float(np.log(state.below * state.above).sum())
            steps = monitor.batch_steps, monitor.cycle_steps
            monitor.tracer.add(steps, paper_potential(self._size, gap, barrier), gap, math.nan, [], [], [], [])
        monitor.report(math.log1p(first / (gap + goal)) / math.log(2 + first / goal))


def _has_stalled(course: list[tuple[float, float]]) -> bool:
    if len(course) <= _WINDOW:
        return False
    (gap, unmet), (old_gap, old_unmet) = course[-1], course[-1 - _WINDOW]
    return _HEADWAY < gap / old_gap < 1 / _HEADWAY and unmet > _HEADWAY * old_unmet

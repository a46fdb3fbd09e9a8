"""The interior-point method on a convex cost φ: the linear driver's steps, on the cost's second-order model.

A batch step adds the curvature φ'' to each arc's resistance, and the *residual* φ' + drop - (z - s) to its pull. An
epoch of cycle steps lowers the model. Either move is then shortened until φ has not bent much beyond its model.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from detflow_nb._convex.lifted import Lifted
from detflow_nb._graph.network import Network
from detflow_nb._ipm.batch import BatchStepper
from detflow_nb._ipm.descent import Answer, Descent
from detflow_nb._ipm.point import Point, Potentials, carry, gap_and_barrier
from detflow_nb._ipm.watch import EpochWatch
from detflow_nb._model.arrays import Floats
from detflow_nb._model.options import Settings
from detflow_nb._runtime.monitor import Monitor

_MOST_HALVINGS = 60
# The products q z and p s aim no lower than this share of the residual's gap, or flows would jam at their bounds.
_KEEP_PACE = 0.1


class ConvexDescent(Descent[Answer]):
    """`judge(point, potentials, gap)` returns the answer or None, and the gap that it needs, in true units."""

    def __init__(
        self,
        lifted: Lifted,
        judge: Callable[[Point, Potentials, float], tuple[Answer | None, float]],
        settings: Settings,
        monitor: Monitor,
    ) -> None:
        point = Point(lifted.below, lifted.above, np.zeros_like(lifted.below), np.zeros_like(lifted.below))
        node_count = len(lifted.network.supply)
        super().__init__(
            lifted.network, point, Potentials(np.zeros(node_count, np.int64), np.zeros(node_count)), settings, monitor
        )
        self._lifted, self._judge, self._goal = lifted, judge, 1.0
        self._is_bending = False  # Whether the cost has ever outrun its model, which a quadratic never does.
        self._set_prices(1.0 + float((np.abs(self._slopes()[0]) * np.minimum(*point[:2])).sum()) / max(self._size, 1))
        self._gap, self._barrier = gap_and_barrier(point)

    def _answer(self) -> Answer | None:
        answer, goal = self._judge(self._point, self._potentials, self._gap * self._lifted.unit)
        self._goal = max(goal / self._lifted.unit, 1e-200)
        return answer

    def _final_gap(self) -> float:
        return self._goal

    def _slopes(self) -> tuple[Floats, Floats]:
        """Each arc's reduced slope, and its curvature."""
        slope, curvature = self._lifted.derivatives(self._point.below, self._point.above)
        return slope + self._lifted.drops(self._potentials), curvature

    def _batch_step(self) -> bool:
        point = self._point
        slope, curvature = self._lifted.derivatives(point.below, point.above)
        residual = slope + self._lifted.drops(self._potentials) - (point.lower_price - point.upper_price)
        curvature = self._lifted.secant_curvature(point, residual - slope, curvature) if self._is_bending else curvature
        resistance = curvature + point.lower_price / point.below + point.upper_price / point.above
        room = np.where(residual > 0, point.below, point.above)
        unsettled = float((np.abs(residual) * np.minimum(np.abs(residual) / resistance, room)).sum())  # Its gap.
        del room
        products = gap_and_barrier(point)[0]

        def damp(move: Floats, length: float) -> float:
            return self._trusted_length(point.below, point.above, move, length, slope, curvature, resistance)

        length = self._batch.curved_step(
            products, _KEEP_PACE * unsettled, curvature, residual, damp, self._potentials.fraction
        )
        if length == 0:
            return False
        carry(self._potentials)
        self._gap, self._barrier = gap_and_barrier(point)
        self._gap += (1 - length) ** 2 * unsettled
        return True

    def _trusted_length(
        self,
        below: Floats,
        above: Floats,
        move: Floats,
        length: float,
        slope: Floats,
        curvature: Floats,
        resistance: Floats,
    ) -> float:
        """Halve the length until the slope that the model misses is under half of what drives the move."""
        modelled, drive = float((curvature * move * move).sum()), float((resistance * move * move).sum())
        for _ in range(_MOST_HALVINGS):
            change = self._lifted.derivatives(below + length * move, above - length * move)[0] - slope
            if float((change * move).sum()) - length * modelled <= drive / 2 + 2.0**-50 * float(
                np.abs(slope * move).sum()
            ):
                return length
            length /= 2
            self._is_bending = True
        return 0.0

    def _run_epoch(self, weight: float, watch: EpochWatch) -> None:
        point = self._point
        below, above = point.below.copy(), point.above.copy()
        reduced, curvature = self._slopes()
        self._cycles.run_epoch(weight * reduced, weight * curvature, watch)
        move = np.where(below <= above, point.below - below, above - point.above)
        resistance = (
            curvature
            + 1 / (weight * np.maximum(below, point.below) * below)
            + 1 / (weight * np.maximum(above, point.above) * above)
        )
        length = self._trusted_length(
            below, above, move, 1.0, self._lifted.derivatives(below, above)[0], curvature, resistance
        )
        point.below[:] = length * point.below + (1 - length) * below
        point.above[:] = length * point.above + (1 - length) * above

    def _proven_gap(self, potentials: Potentials) -> float:
        return self._lifted.proven_gap(self._point, potentials)

    def _linearised(self, mean: float) -> tuple[Network, Point]:
        slope, curvature = self._lifted.derivatives(self._point.below, self._point.above)
        limit, reach = max(2.0**61 / len(self._network.supply), 2.0**49), np.sqrt(mean / curvature)
        network = self._network._replace(cost=np.rint(np.clip(slope, -limit, limit)).astype(np.int64))
        return network, self._point._replace(
            below=np.minimum(self._point.below, reach), above=np.minimum(self._point.above, reach)
        )

    def _set_prices(self, spread: float) -> None:
        point, reduced = self._point, self._slopes()[0]
        point.lower_price[:] = np.where(point.below <= point.above, np.maximum(reduced, 0), 0) + spread / point.below
        point.upper_price[:] = np.where(point.above <= point.below, np.maximum(-reduced, 0), 0) + spread / point.above

    @cached_property
    def _batch(self) -> BatchStepper:
        ends, part_ends = self._network[:2], self._lifted.lifting.part_ends
        return BatchStepper(*ends, len(self._network.supply), part_ends, self._point, self._monitor, is_curved=True)

"""Minimum-cost flow by the interior-point method (Theorem 1.1): lift, descend, and round to an exact optimum."""

from functools import cached_property, partial

import numpy as np

from detflow_nb._exact.scaling import Engine
from detflow_nb._graph.network import Network, Solution
from detflow_nb._graph.potentials import with_canonical_potential
from detflow_nb._ipm import lower_bound
from detflow_nb._ipm.batch import BatchStepper
from detflow_nb._ipm.descent import Descent
from detflow_nb._ipm.finish import round_point, round_potentials, to_vertex
from detflow_nb._ipm.point import Point, Potentials, carry, gap_and_barrier, midpoint, price, reprice
from detflow_nb._ipm.start import lift, restore
from detflow_nb._ipm.watch import EpochWatch
from detflow_nb._model.arrays import Floats
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.options import Settings
from detflow_nb._runtime.monitor import Monitor

# Rounding is tried once the gap is below this for each arc, and can only fail from rounding error below the second.
_ROUNDING_GAP = 0.1
_HOPELESS_GAP = 1e-9
# Rounding error in the multipliers is removed whenever the gap has fallen by this factor.
_REPRICING_FALL = 1000


def engine(network: Network, settings: Settings) -> Engine:
    """Float64 must resolve a unit beside the sum of all flows, and each scaling phase must gain a few bits."""
    size = (len(network.tail) + len(network.supply)).bit_length()
    bits = max(min(30, 50 - size), size + 5)
    return Engine(partial(interior_point, settings=settings), bits, bits, bits + size)


def interior_point(network: Network, monitor: Monitor, settings: Settings) -> Solution:
    lifted, lifting = lift(network)
    solution = restore(network, lifting, _LinearDescent(lifted, lifting.part_ends, settings, monitor).run())
    del lifted
    return with_canonical_potential(network, to_vertex(network, solution, monitor), monitor)


class _LinearDescent(Descent[Solution]):
    def __init__(self, network: Network, part_ends: tuple[int, ...], settings: Settings, monitor: Monitor) -> None:
        super().__init__(network, *midpoint(network), settings, monitor)
        self._part_ends, self._repriced_gap = part_ends, self._gap

    def _answer(self) -> Solution | None:
        if self._gap > _ROUNDING_GAP * self._size:
            return None
        solution = None
        if rounded := round_potentials(self._network, self._point, self._potentials):
            vars(self).pop("_batch", None)  # Rounding needs the memory, and will probably succeed.
            solution = round_point(self._network, self._point, *rounded, self._monitor)
        if solution is None and self._gap < _HOPELESS_GAP:
            raise ConvergenceError("rounding error has broken the flow's balance; another method may succeed")
        return solution

    def _final_gap(self) -> float:
        return 0.5

    def _batch_step(self) -> bool:
        after = self._batch.step(self._gap, self._barrier, self._potentials.fraction)
        if after is not None and after[0] < self._repriced_gap / _REPRICING_FALL:
            carry(self._potentials)
            reprice(self._network, self._point, self._potentials)
            after = gap_and_barrier(self._point)
            self._repriced_gap = after[0]
        self._gap, self._barrier = after or (self._gap, self._barrier)
        return after is not None

    def _run_epoch(self, weight: float, watch: EpochWatch) -> None:
        self._cycles.run_epoch(weight * self._reduced_costs(), np.zeros(self._size), watch)

    def _proven_gap(self, potentials: Potentials) -> float:
        return lower_bound.proven_gap(self._network, self._point, potentials, np.empty(self._size))

    def _linearised(self, mean: float) -> tuple[Network, Point]:
        return self._network, self._point

    def _set_prices(self, spread: float) -> None:
        price(self._point, self._reduced_costs(), spread)

    def _reduced_costs(self) -> Floats:
        reduced = np.empty(self._size)
        lower_bound.proven_gap(self._network, self._point, self._potentials, reduced)
        return reduced

    @cached_property
    def _batch(self) -> BatchStepper:
        return BatchStepper(*self._network[:2], len(self._network.supply), self._part_ends, self._point, self._monitor)

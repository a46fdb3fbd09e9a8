"""The interior-point method's main loop (Theorem 4.6).

"chain" takes cycle steps alone. "ipm" takes batch steps while they lower the potential, up to a fixed number, and
cycle steps when they stall. Both stop as soon as rounding gives an integer flow and potentials that prove each other.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from detflow_nb._exact.scaling import Engine
from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.forest import heavy_forest, root_forest
from detflow_nb._graph.network import Network, Solution
from detflow_nb._graph.potentials import with_canonical_potential
from detflow_nb._ipm import lower_bound
from detflow_nb._ipm.batch import BatchStepper
from detflow_nb._ipm.finish import round_point, to_vertex
from detflow_nb._ipm.point import COST_WEIGHT, Potentials, carry, gap_and_barrier, midpoint, potential, price, reprice
from detflow_nb._ipm.start import lift, restore
from detflow_nb._model.arrays import Floats
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.monitor import Monitor

if TYPE_CHECKING:
    from detflow_nb._ipm.epochs import CycleStepper

#: So that batch steps add only a near-linear term to the cost of the chain.
MOST_BATCH_STEPS = 200
# Rounding is tried once the gap is below this for each arc, and can only fail from rounding error below the second.
_ROUNDING_GAP = 0.1
_HOPELESS_GAP = 1e-9


def engine(network: Network) -> Engine:
    """Float64 must resolve a unit beside the sum of all flows, and each scaling phase must gain a few bits."""
    size = (len(network.tail) + len(network.supply)).bit_length()
    bits = max(min(30, 50 - size), size + 5)
    return Engine(interior_point, bits, bits, bits + size)


def interior_point(network: Network, monitor: Monitor) -> Solution:
    lifted, lifting = lift(network)
    solution = restore(network, lifting, _Descent(lifted, lifting.part_ends, monitor).run())
    del lifted
    return with_canonical_potential(network, to_vertex(network, solution, monitor), monitor)


class _Descent:
    def __init__(self, network: Network, part_ends: tuple[int, ...], monitor: Monitor) -> None:
        self._part_ends = part_ends
        self._network, self._monitor, self._size = network, monitor, len(network.tail)
        self._point, self._potentials = midpoint(network)
        self._gap, self._barrier = gap_and_barrier(self._point)
        self._first_gap = self._repriced_gap = self._gap
        self._batch_steps_left = 0 if monitor.method == "chain" else MOST_BATCH_STEPS
        if monitor.tracer is not None:
            monitor.tracer.phase += 1

    def run(self) -> Solution:
        while True:
            if self._gap <= _ROUNDING_GAP * self._size:
                if solution := round_point(self._network, self._point, self._potentials, self._monitor):
                    return solution
                if self._gap < _HOPELESS_GAP:
                    raise ConvergenceError("rounding error has broken the flow's balance; another method may succeed")
            if not self._batch_step():
                self._cycle_steps()
            self._monitor.report(math.log(self._first_gap / (self._gap + 1)) / math.log(self._first_gap + 2))

    def _batch_step(self) -> bool:
        if self._batch_steps_left == 0:
            return False
        self._batch_steps_left -= 1
        after = self._batch.step(self._gap, self._barrier, self._potentials.fraction)
        if after is None:
            return False
        self._gap, self._barrier = after
        self._monitor.batch_steps += 1
        if self._gap < self._repriced_gap / 1000:
            carry(self._potentials)
            reprice(self._network, self._point, self._potentials)
            self._gap, self._barrier = gap_and_barrier(self._point)
            self._repriced_gap = self._gap
        self._record(self._gap, self._barrier, math.nan)
        return True

    def _cycle_steps(self) -> None:
        """Run epochs until the gap has halved."""
        network, point, reduced = self._network, self._point, np.empty(self._size)
        carry(self._potentials)
        gap = lower_bound.proven_gap(network, point, self._potentials, reduced)

        def observe(ratio: float) -> None:
            self._record(
                lower_bound.proven_gap(network, point, self._potentials, reduced), gap_and_barrier(point)[1], ratio
            )

        goal = gap / 2
        while gap > goal:
            weight = COST_WEIGHT * self._size / gap
            self._cycles.run_epoch(weight * reduced, gap, None if self._monitor.tracer is None else observe)
            gap = self._raise_lower_bound(1 / weight, reduced)
        self._gap = gap
        if self._batch_steps_left and gap > 0:
            price(point, reduced, gap / self._size / 4)
            self._gap, self._barrier = gap_and_barrier(point)

    def _raise_lower_bound(self, mean: float, reduced: Floats) -> float:
        """Fit potentials to the flow, and keep them if their bound is better. Returns the gap."""
        network, point = self._network, self._point
        ends = len(network.supply), network.tail, network.head
        tree = root_forest(*ends, heavy_forest(*ends, np.minimum(point.below, point.above)), 0)
        fitted = Potentials(np.zeros_like(self._potentials.whole), np.zeros_like(self._potentials.fraction))
        lower_bound.fit_tree(network, point, tree, mean, fitted)
        lower_bound.relax(network, self._graph, point, mean, fitted)
        self._potentials = min(
            self._potentials, fitted, key=lambda p: lower_bound.proven_gap(network, point, p, reduced)
        )
        return lower_bound.proven_gap(network, point, self._potentials, reduced)

    def _record(self, gap: float, barrier: float, ratio: float) -> None:
        monitor = self._monitor
        if monitor.tracer is not None:
            chain = None if math.isnan(ratio) else self._cycles.chain
            sizes, dropped = (
                ([], []) if chain is None else (list(chain.sizes), [a.dropped_count() for a in chain.levels])
            )
            counts = (
                [counter[level] for level in range(monitor.level_count)]
                for counter in (monitor.shifts, monitor.rebuilds)
            )
            steps = monitor.batch_steps, monitor.cycle_steps
            monitor.tracer.add(steps, potential(self._size, gap, barrier), gap, ratio, sizes, dropped, *counts)

    @cached_property
    def _batch(self) -> BatchStepper:
        return BatchStepper(*self._network[:2], len(self._network.supply), self._part_ends, self._point, self._monitor)

    @cached_property
    def _cycles(self) -> "CycleStepper":
        from detflow_nb._ipm.epochs import CycleStepper  # Most solves never load the chain.

        return CycleStepper(*self._network[:2], len(self._network.supply), self._point, self._monitor)

    @cached_property
    def _graph(self) -> Adjacency:
        return build_adjacency(len(self._network.supply), *self._network[:2])

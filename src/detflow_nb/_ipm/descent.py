"""The interior-point method's main loop (Theorem 4.6), for linear and convex costs alike.

"chain" takes cycle steps alone. "ipm" takes batch steps while they lower the potential, up to a fixed number, and
cycle steps when they stall. Both stop as soon as the point yields an answer with its proof.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.forest import heavy_forest, root_forest
from detflow_nb._graph.network import Network
from detflow_nb._ipm import lower_bound
from detflow_nb._ipm.point import COST_WEIGHT, Point, Potentials, carry, gap_and_barrier, potential
from detflow_nb._ipm.watch import EpochWatch
from detflow_nb._model.options import Settings
from detflow_nb._runtime.monitor import Monitor

if TYPE_CHECKING:
    from detflow_nb._ipm.epochs import CycleStepper

Answer = TypeVar("Answer")

#: So that batch steps add only a near-linear term to the cost of the chain.
MOST_BATCH_STEPS = 200
# A cycle step gains O(1), so a flow that lags far behind μ catches up slowly. μ therefore aims at the proven gap for
# each arc over _LEAD, and falls by at most _MOST_FALL an epoch. Once steps gain little it falls to _SETTLED_SHARE of
# itself, whatever the bound does.
_LEAD, _MOST_FALL, _SETTLED_SHARE = 5.0, 3.0, 0.5
# A game is left unfinished for a lower bound that cuts the gap to this share.
_WORTHWHILE = 0.75


class Descent(ABC, Generic[Answer]):
    def __init__(
        self, network: Network, point: Point, potentials: Potentials, settings: Settings, monitor: Monitor
    ) -> None:
        self._network, self._point, self._potentials, self._monitor = network, point, potentials, monitor
        self._options = settings.chain
        self._size = len(network.tail)
        self._gap, self._barrier = gap_and_barrier(point)
        self._mean = math.inf
        self._batch_steps_left = 0 if settings.method == "chain" else MOST_BATCH_STEPS
        if monitor.tracer is not None:
            monitor.tracer.phase += 1

    def run(self) -> Answer:
        first = self._gap
        while (answer := self._answer()) is None:
            if self._batch_steps_left > 0 and self._try_batch_step():
                self._monitor.batch_steps += 1
                self._record(self._gap, self._barrier, math.nan)
            else:
                self._halve_gap_by_cycles()
            goal = self._final_gap()
            self._monitor.report(math.log1p(first / (self._gap + goal)) / math.log(2 + first / goal))
        return answer

    def _try_batch_step(self) -> bool:
        self._batch_steps_left -= 1
        return self._batch_step()

    def _halve_gap_by_cycles(self) -> None:
        def observe(ratio: float) -> None:
            self._record(self._proven_gap(self._potentials), gap_and_barrier(self._point)[1], ratio)

        carry(self._potentials)
        self._gap = self._proven_gap(self._potentials)
        goal = self._gap / 2
        while self._gap > goal:
            mean = self._mean = self._next_mean()
            is_centred = partial(self._can_raise_bound, mean)
            self._run_epoch(
                1 / mean, EpochWatch(self._gap, None if self._monitor.tracer is None else observe, is_centred)
            )
            self._raise_lower_bound(mean)
        if self._batch_steps_left > 0 and self._gap > 0:
            self._set_prices(self._gap / self._size / 4)
            self._gap, self._barrier = gap_and_barrier(self._point)

    def _next_mean(self) -> float:
        """μ, which is 1 over the weight on the cost. The paper's weight 20 m / gap is the most that it goes to."""
        proven = self._gap / self._size
        mean = min(self._mean, proven)
        wanted = min(proven / _LEAD, _SETTLED_SHARE * mean if self._cycles.sweeper.is_settled else mean)
        return max(wanted, mean / _MOST_FALL, proven / COST_WEIGHT)

    def _raise_lower_bound(self, mean: float) -> None:
        """Fit potentials to the flow, and keep them if their bound is better."""
        fitted = self._fitted_potentials(mean)
        self._gap, fitted_gap = self._proven_gap(self._potentials), self._proven_gap(fitted)
        if fitted_gap < self._gap:
            self._gap, self._potentials = fitted_gap, fitted

    def _can_raise_bound(self, mean: float) -> bool:
        return self._proven_gap(self._fitted_potentials(mean)) < _WORTHWHILE * self._gap

    def _fitted_potentials(self, mean: float) -> Potentials:
        network, rooms = self._linearised(mean)
        ends = len(network.supply), network.tail, network.head
        tree = root_forest(*ends, heavy_forest(*ends, np.minimum(rooms.below, rooms.above)), 0)
        fitted = Potentials(np.zeros_like(self._potentials.whole), np.zeros_like(self._potentials.fraction))
        lower_bound.fit_tree(network, self._point, tree, mean, fitted)
        lower_bound.relax(network, self._graph, rooms, mean, fitted, self._monitor)
        return fitted

    def _record(self, gap: float, barrier: float, ratio: float) -> None:
        monitor = self._monitor
        if monitor.tracer is not None:
            chain = None if math.isnan(ratio) else self._cycles.chain
            sizes = [] if chain is None else list(chain.sizes)
            dropped = [] if chain is None else [level.dropped_count() for level in chain.levels]
            levels = range(monitor.level_count)
            counts = ([counter[level] for level in levels] for counter in (monitor.shifts, monitor.rebuilds))
            steps = monitor.batch_steps, monitor.cycle_steps
            monitor.tracer.add(steps, potential(self._size, gap, barrier), gap, ratio, sizes, dropped, *counts)

    @cached_property
    def _cycles(self) -> "CycleStepper":
        from detflow_nb._ipm.epochs import CycleStepper  # Most solves never load the chain.

        return CycleStepper(*self._network[:2], len(self._network.supply), self._point, self._options, self._monitor)

    @cached_property
    def _graph(self) -> Adjacency:
        return build_adjacency(len(self._network.supply), *self._network[:2])

    @abstractmethod
    def _answer(self) -> Answer | None:
        """The answer, if the point is near enough to give it."""

    @abstractmethod
    def _final_gap(self) -> float:
        """Roughly the gap at which that will be so."""

    @abstractmethod
    def _batch_step(self) -> bool:
        """Take a batch step and set the gap and barrier, or say that there is none."""

    @abstractmethod
    def _run_epoch(self, weight: float, watch: EpochWatch) -> None:
        """Lower weight · cost + barrier by cycle steps."""

    @abstractmethod
    def _proven_gap(self, potentials: Potentials) -> float:
        """The cost less the lower bound that these potentials prove."""

    @abstractmethod
    def _linearised(self, mean: float) -> tuple[Network, Point]:
        """The network with the cost's slopes, and how far each flow can move while they hold."""

    @abstractmethod
    def _set_prices(self, spread: float) -> None:
        """Give the point multipliers that match the potentials."""

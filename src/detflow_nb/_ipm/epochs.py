"""Epochs of cycle steps (Algorithm 2): step, send the detected arcs to the chain, and shift when no cycle is good.

An epoch refreshes every gradient and length, builds the chain, and sweeps its cycles. If that has moved few arcs,
they go to the chain as a batch, and the cycles that it prices anew are next. The epoch ends when level 0 is due for
its periodic rebuild, when its batches have cost as much, when little is left to do and the lower bound F can rise, or
when every pass of the game is spent. If a spent game has not halved the gap, κ is halved, so that the next epoch
accepts cycles that this one refused.
"""

import math
from functools import partial

import numpy as np

from detflow_nb._chain import flow as flows
from detflow_nb._chain.cycles import PricedCycles
from detflow_nb._chain.level import Rules
from detflow_nb._chain.source import Batch, Source
from detflow_nb._chain.spanning import TreeLog
from detflow_nb._chain.strategy import ShiftStrategy
from detflow_nb._chain.tree_chain import TreeChain
from detflow_nb._graph.link_cut import GRADIENT, LENGTH
from detflow_nb._ipm.cycle_step import Epoch, refresh_all, take_steps
from detflow_nb._ipm.point import Point
from detflow_nb._ipm.sweeps import Sweeper
from detflow_nb._ipm.watch import EpochWatch
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.options import ChainOptions
from detflow_nb._runtime.monitor import Monitor

_LEAST_KAPPA = 1e-7
# After the sweeps, the chain hears of the arcs whose gradient has moved by this share of their length.
_DRIFT = 0.5
# A batch is tiny below this share of the arcs.
_TINY_SHARE = 1 / 256
# A level absorbs a batch in one slice, so a larger one goes to a rebuild.
_MOST_BATCH = 2**14
# A batch costs about as much as building this many edges, besides those of the last level.
_BATCH_COST = 1000
# However small the graph, an epoch has time for this many batches.
_FREE_BATCHES = 8
# Below this times log n, a core's expanders take longer to thin than to keep.
_DEGREE_PER_BIT = 6
# `Monitor.work` for a build and a lower bound.
_WORK_AN_ARC = 600


class CycleStepper:
    def __init__(
        self, tail: Ids, head: Ids, node_count: int, point: Point, options: ChainOptions, monitor: Monitor
    ) -> None:
        self._point, self._monitor, self._options = point, monitor, options
        size = len(tail)
        self._kappa, self._gap_when_spent = options.kappa, math.inf
        # Deeper chains pay only where batches far outnumber rebuilds.
        depth = 1 if options.depth is None else options._depth_for(node_count)
        self._strategy = ShiftStrategy(depth, options._branches_for(node_count), options.pass_limit)
        end, numbers = np.stack((tail, head), axis=1).ravel(), np.arange(size, dtype=np.int32)
        self._source = Source(end, np.empty(size), np.empty(size), np.ones(size, np.bool_), numbers, node_count)
        self._cycles = PricedCycles(size)
        self._values = np.empty((size, 6))
        rules = Rules(options.reduction, _DEGREE_PER_BIT, renews=True)
        self.chain = TreeChain(depth, rules, self._cycles, monitor.check)
        self.chain.shifts, self.chain.rebuilds = monitor.shifts, monitor.rebuilds
        self.sweeper = Sweeper(self._source, point, monitor)
        monitor.level_count = max(monitor.level_count, depth + 1)

    def run_epoch(self, slope: Floats, bend: Floats, watch: EpochWatch) -> None:
        """Lower a cost with these slopes and curvatures, less Σ (log p + log q)."""
        size = len(slope)
        # The flow keeps gradients right to first order, so their error ε² / (1 - ε) stays well below κ.
        epsilon = min(0.2, math.sqrt(self._kappa) / 2)
        detection = np.zeros(size, np.bool_), np.zeros(size + 1, np.int32)
        epoch = Epoch(slope, bend, self._point.below.copy(), self._kappa, epsilon, *detection)
        self._cycles.least_ratio = self._kappa
        self._strategy.rebuilt(0)
        self._refresh(epoch)
        self._publish(slice(None))
        self.chain.start(self._source)
        while True:
            self._monitor.work += _WORK_AN_ARC * size
            self.sweeper.sweep(self.chain, epoch, self._values)
            self._observe(watch)
            if not self._play(epoch, watch):
                return
            self._refresh(epoch)
            self._publish(slice(None))
            self.chain.shift(0, wraps=self._strategy.branch[0] == 0)

    def _play(self, epoch: Epoch, watch: EpochWatch) -> bool:
        """Batches, and shifts below level 0. Says whether level 0 is to shift next; if not, the epoch is over."""
        chain, size = self.chain, len(self._values)
        self._refresh(epoch)
        drift = np.abs(self._values[:, GRADIENT] - self._source.gradient)
        arcs = np.flatnonzero(drift > _DRIFT * self._source.length).astype(np.int32)
        if not self._can_take(arcs):
            return False
        log = TreeLog()
        flow = flows.new_flow(self._source.node_count, self._source.end, self._values, log.changes(chain.tree)[0])
        work_left = size + _FREE_BATCHES * _BATCH_COST
        has_asked = False
        while True:
            if len(arcs):
                self._send_batch(flow, arcs)
                work_left -= _BATCH_COST + chain.sizes[-1]
            flows.follow_tree(flow, *log.changes(chain.tree))
            arcs = self._follow_priced_cycles(flow, epoch)
            self._observe(watch)
            if not self._can_take(arcs) or (len(arcs) and work_left <= 0):
                return False
            if len(arcs) <= _TINY_SHARE * size and not has_asked:
                has_asked = True
                if watch.is_centred():
                    return False
            if len(arcs):
                continue
            if (level := self._strategy.shift()) is None:
                self._on_spent_game(watch.gap)
                return False
            if level == 0:
                return not watch.is_centred()
            chain.shift(level, wraps=self._strategy.branch[level] == 0)

    def _follow_priced_cycles(self, flow: flows.Flow, epoch: Epoch) -> Ids:
        """Step along the good cycles that the chain has priced since the last call. Returns the detected arcs."""
        arcs = self._cycles.take_priced()
        arcs = arcs[self._cycles.cycles.size[arcs] > 0]
        arcs = arcs[np.argsort(self._source.length[arcs], kind="stable")]
        self.sweeper.run(partial(take_steps, flow, epoch, self._cycles.cycles, arcs), len(arcs))
        self.sweeper.store(flow)
        return _take_detected(epoch)

    def _can_take(self, arcs: Ids) -> bool:
        return not len(arcs) or (len(arcs) <= _MOST_BATCH and self.chain.can_take(len(arcs)))

    def _send_batch(self, flow: flows.Flow, arcs: Ids) -> None:
        flows.unload_tree(flow, arcs)
        self._publish(arcs)
        if (rebuilt := self.chain.update(self._source, Batch(arcs, arcs))) is not None:
            self._strategy.rebuilt(rebuilt)

    def _observe(self, watch: EpochWatch) -> None:
        ratio = self.sweeper.take_best_ratio()
        if watch.observe is not None and ratio < 0:
            watch.observe(ratio)

    def _refresh(self, epoch: Epoch) -> None:
        _take_detected(epoch)
        refresh_all(epoch, self._point.above, self._point.below, self._values)

    def _publish(self, arcs: Ids | slice) -> None:
        """Give the chain's source these arcs' gradients and lengths."""
        self._source.gradient[arcs] = self._values[arcs, GRADIENT]
        self._source.length[arcs] = self._values[arcs, LENGTH]

    def _on_spent_game(self, gap: float) -> None:
        self._monitor.spent_games += 1
        if gap < self._gap_when_spent / 2:
            self._kappa, self._gap_when_spent = min(2 * self._kappa, self._options.kappa), gap
        else:
            self._kappa /= 2
        if self._kappa < _LEAST_KAPPA:
            raise ConvergenceError("no cycle lowers the potential any further in float64; another method may succeed")


def _take_detected(epoch: Epoch) -> Ids:
    arcs = epoch.detected[1 : 1 + epoch.detected[0]].copy()
    epoch.detected[0] = 0
    epoch.is_detected[arcs] = False
    return arcs

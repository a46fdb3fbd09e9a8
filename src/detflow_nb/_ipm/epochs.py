"""Epochs of cycle steps (Algorithm 2): step, send the detected arcs to the chain, and shift when no cycle is good.

An epoch refreshes every gradient and length, builds the chain, and sweeps its tree cycles. If that has moved few arcs,
they go to the chain as a batch, and the cycles that it prices anew are next. The epoch ends when level 0 is due for
its periodic rebuild, when its batches have cost as much, when little is left to do and the lower bound F can rise, or
when every pass of the game is spent. If a spent game has not halved the gap, κ is halved, so that the next epoch
accepts cycles that this one refused.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from detflow_nb._chain import flow as flows
from detflow_nb._chain.cycles import PricedCycles
from detflow_nb._chain.level import Rules
from detflow_nb._chain.source import Batch, Source
from detflow_nb._chain.spanning import TreeLog
from detflow_nb._chain.strategy import ShiftStrategy
from detflow_nb._chain.tree_chain import TreeChain
from detflow_nb._graph.forest import root_forest
from detflow_nb._graph.link_cut import AHEAD, BEHIND, GRADIENT, LENGTH
from detflow_nb._graph.slices import finish, in_slices
from detflow_nb._ipm import sweep
from detflow_nb._ipm.cycle_step import BEST_RATIO, GAIN, STEPS, Epoch, refresh_all, take_steps, take_tree_steps
from detflow_nb._ipm.point import Point
from detflow_nb._ipm.watch import EpochWatch
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.options import ChainOptions
from detflow_nb._runtime.monitor import Monitor

_LEAST_KAPPA = 1e-7
# Sweeps of one tree stop at this count, or at this gain for each arc. The flow is settled below twice that gain.
_MOST_SWEEPS, _LEAST_GAIN = 8, 0.02
# A batch is tiny below this share of the arcs. One above the most is no cheaper than a rebuild, and is not sliced.
_TINY_SHARE, _MOST_BATCH = 1 / 256, 2**14
# A batch costs about as much as building this many edges, besides those of the last level.
_BATCH_COST = 1000
# On heavy paths a step costs little more than looking at its cycle, so cycles of this share of κ are taken.
_SWEEP_SHARE = 1 / 3
# After the sweeps, the chain hears of the arcs whose gradient has moved by this share of their length.
_DRIFT = 0.5
# Below this times log n, a core's expanders take longer to thin than to keep.
_DEGREE_PER_BIT = 6
# A cycle takes about as long as this many items of a build.
_CYCLE_WEIGHT = 8


class CycleStepper:
    def __init__(
        self, tail: Ids, head: Ids, node_count: int, point: Point, options: ChainOptions, monitor: Monitor
    ) -> None:
        self._tail, self._head, self._point, self._monitor, self._options = tail, head, point, monitor, options
        size = len(tail)
        self._kappa, self._gap_when_spent = options.kappa, math.inf
        # Deeper chains pay only where batches far outnumber rebuilds.
        depth = 1 if options.depth is None else options._depth_for(node_count)
        self._strategy = ShiftStrategy(depth, options._branches_for(node_count), options.pass_limit)
        end, numbers = np.stack((tail, head), axis=1).ravel(), np.arange(size, dtype=np.int32)
        self._source = Source(end, np.empty(size), np.empty(size), np.ones(size, np.bool_), numbers, node_count)
        self._cycles = PricedCycles(size)
        self._values = np.empty((size, 6))
        self._tally, self._tree_count = np.zeros(3), 0
        self.chain = TreeChain(
            depth, Rules(options.reduction, _DEGREE_PER_BIT, renews=True), self._cycles, monitor.check
        )
        self.chain.shifts, self.chain.rebuilds = monitor.shifts, monitor.rebuilds
        #: Whether the last sweep found little to gain.
        self.is_settled = True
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
            self._sweep(epoch)
            self._observe(watch)
            if not self._play(epoch, watch):
                return
            self._refresh(epoch)
            self._publish(slice(None))
            self.chain.shift(0, wraps=self._strategy.branch[0] == 0)

    def _sweep(self, epoch: Epoch) -> None:
        """Go through all tree cycles a few times: on heavy paths if the tree is low, and else in link-cut trees."""
        source, point, edges = self._source, self._point, self.chain.tree.edges()
        tree = root_forest(source.node_count, self._tail, self._head, edges, 0)
        self._tree_count += 1
        arcs = sweep.sweep_order(source.length, tree, self._tree_count)
        if (paths := sweep.heavy_paths(tree)) is None:
            flow = flows.new_flow(source.node_count, source.end, self._values, edges)
            self._repeat(lambda _: partial(take_tree_steps, flow, epoch, 2 * arcs), len(arcs))
            return self._store(flow)
        layout = sweep.new_layout(tree, paths, arcs)
        slot_count = len(layout.slots.dart)
        self._run(partial(sweep.load, layout, source.end, epoch, point.above, point.below), slot_count)
        self._repeat(lambda turn: partial(sweep.sweep, layout, _SWEEP_SHARE * epoch.kappa, turn), len(arcs))
        return self._run(partial(sweep.unload, layout.slots, point.above, point.below), slot_count)

    def _repeat(self, steps: Callable[[int], Callable[..., None]], count: int) -> None:
        least_gain = _LEAST_GAIN * len(self._values)
        for turn in range(_MOST_SWEEPS):
            gain = self._step(steps(turn), count)
            if gain <= least_gain:
                break
        self.is_settled = gain <= 2 * least_gain

    def _play(self, epoch: Epoch, watch: EpochWatch) -> bool:
        """Batches and shifts below level 0. Says whether level 0 is to shift next; if not, the epoch is over."""
        chain, size = self.chain, len(self._values)
        self._refresh(epoch)
        drift = np.abs(self._values[:, GRADIENT] - self._source.gradient)
        arcs = np.flatnonzero(drift > _DRIFT * self._source.length).astype(np.int32)
        if not self._can_take(arcs):
            return False
        log, work_left, has_asked = TreeLog(), size + 8 * _BATCH_COST, False
        flow = flows.new_flow(self._source.node_count, self._source.end, self._values, log.changes(chain.tree)[0])
        while True:
            if len(arcs):
                self._send_batch(flow, arcs)
                flows.follow_tree(flow, *log.changes(chain.tree))
                work_left -= _BATCH_COST + chain.sizes[-1]
            priced = self._cycles.take_priced()
            priced = priced[self._cycles.cycles.size[priced] > 0]
            priced = priced[np.argsort(self._source.length[priced], kind="stable")]
            self._step(partial(take_steps, flow, epoch, self._cycles.cycles, priced), len(priced))
            self._store(flow)
            self._observe(watch)
            arcs = _take_detected(epoch)
            if not self._can_take(arcs) or (len(arcs) and work_left <= 0):
                return False
            if len(arcs) <= _TINY_SHARE * size and not has_asked:
                has_asked = True
                if watch.is_centred():
                    return False
            if not len(arcs):
                if (level := self._strategy.shift()) is None:
                    self._on_spent_game(watch.gap)
                    return False
                if level == 0:
                    return not watch.is_centred()
                chain.shift(level, wraps=self._strategy.branch[level] == 0)
                flows.follow_tree(flow, *log.changes(chain.tree))

    def _can_take(self, arcs: Ids) -> bool:
        return not len(arcs) or (len(arcs) <= _MOST_BATCH and self.chain.can_take(len(arcs)))

    def _send_batch(self, flow: flows.Flow, arcs: Ids) -> None:
        flows.unload_tree(flow, arcs)
        self._publish(arcs)
        if (rebuilt := self.chain.update(self._source, Batch(arcs, arcs))) is not None:
            self._strategy.rebuilt(rebuilt)

    def _step(self, steps: Callable[..., None], count: int) -> float:
        """Returns the gain."""
        tally = self._tally
        tally[STEPS] = tally[GAIN] = 0.0
        finish(in_slices(steps, count, tally, weight=_CYCLE_WEIGHT), self._monitor.check)
        self._monitor.cycle_steps += int(tally[STEPS])
        return float(tally[GAIN])

    def _run(self, kernel: Callable[[int, int], None], count: int) -> None:
        finish(in_slices(kernel, count), self._monitor.check)

    def _observe(self, watch: EpochWatch) -> None:
        if watch.observe is not None and self._tally[BEST_RATIO] < 0:
            watch.observe(float(self._tally[BEST_RATIO]))
        self._tally[BEST_RATIO] = 0.0

    def _refresh(self, epoch: Epoch) -> None:
        _take_detected(epoch)
        refresh_all(epoch, self._point.above, self._point.below, self._values)

    def _publish(self, arcs: Ids | slice) -> None:
        """Give the chain's source these arcs' gradients and lengths."""
        self._source.gradient[arcs] = self._values[arcs, GRADIENT]
        self._source.length[arcs] = self._values[arcs, LENGTH]

    def _store(self, flow: flows.Flow) -> None:
        flows.unload_tree(flow, np.flatnonzero(flow.node_of).astype(np.int32))
        self._point.above[:], self._point.below[:] = self._values[:, AHEAD], self._values[:, BEHIND]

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

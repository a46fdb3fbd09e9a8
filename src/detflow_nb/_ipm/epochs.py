"""Epochs of cycle steps (Algorithm 2): step, send the detected arcs to the chain, and shift when no cycle is good.

An epoch refreshes every gradient and length, and builds the chain. It ends when level 0 is due for its periodic
rebuild, when level 0 is due to shift and the lower bound F can rise, or when every pass of the game is spent. All of
these take O(m) anyway. If a spent game has not halved the gap, κ is halved, so that the next epoch accepts cycles
that this one refused.
"""

import math

import numpy as np

from detflow_nb._chain import flow as flows
from detflow_nb._chain.cycles import CycleHeap
from detflow_nb._chain.level import Batch, new_source
from detflow_nb._chain.strategy import ShiftStrategy
from detflow_nb._chain.tree_chain import TreeChain
from detflow_nb._graph.link_cut import AHEAD, BEHIND, GRADIENT, LENGTH
from detflow_nb._ipm.cycle_step import Epoch, refresh_all, take_steps
from detflow_nb._ipm.point import Point
from detflow_nb._ipm.watch import EpochWatch
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.options import ChainOptions
from detflow_nb._runtime.monitor import Monitor

_CYCLES_A_SLICE = 2**14
_LEAST_KAPPA = 1e-7


class CycleStepper:
    def __init__(
        self, tail: Ids, head: Ids, node_count: int, point: Point, options: ChainOptions, monitor: Monitor
    ) -> None:
        self._point, self._monitor, self._node_count = point, monitor, node_count
        self._options = options
        size = len(tail)
        self._kappa, self._gap_when_spent = options.kappa, math.inf
        self._depth = options._depth_for(node_count)
        self._strategy = ShiftStrategy(self._depth, options._branches_for(node_count), options.pass_limit)
        end, numbers = np.stack((tail, head), axis=1).ravel(), np.arange(size, dtype=np.int32)
        self._source = new_source(end, np.empty(size), np.empty(size), np.ones(size, np.bool_), numbers, node_count)
        self._heap = CycleHeap(size, 0.0)
        self._values = np.empty((size, 6))
        self.chain: TreeChain | None = None
        monitor.level_count = max(monitor.level_count, self._depth + 1)

    def run_epoch(self, slope: Floats, bend: Floats, watch: EpochWatch) -> None:
        """Lower a cost with these slopes and curvatures, less Σ (log p + log q)."""
        size = len(slope)
        # The flow keeps gradients right to first order, so their error ε² / (1 - ε) stays well below κ.
        epsilon = min(0.2, math.sqrt(self._kappa) / 2)
        epoch = Epoch(
            slope,
            bend,
            self._point.below.copy(),
            self._kappa,
            epsilon,
            np.zeros(size, np.bool_),
            np.zeros(size + 1, np.int32),
        )
        chain = self._start(epoch)
        flow = flows.new_flow(self._node_count, self._source.end, self._values, chain.changes_forgotten())
        while True:
            ratio = self._empty_heap(flow, epoch)
            if watch.observe is not None and ratio < 0:
                self._store(flow, chain)
                watch.observe(ratio)
            if epoch.detected[0] > 0:
                if not chain.can_take(epoch.detected[0]):
                    break
                self._send_batch(flow, epoch, chain)
            elif (level := self._strategy.shift()) is not None:
                if level == 0:
                    self._store(flow, chain)
                    if watch.is_centred():
                        break
                chain.shift(level, wraps=self._strategy.branch[level] == 0)
            else:
                self._on_spent_game(watch.gap)
                break
            flows.follow_tree(flow, *chain.changes())
        self._store(flow, chain)

    def _start(self, epoch: Epoch) -> TreeChain:
        refresh_all(epoch, self._point.above, self._point.below, self._values)
        self._source.gradient[:], self._source.length[:] = self._values[:, GRADIENT], self._values[:, LENGTH]
        self._heap.least_ratio = self._kappa
        self._strategy.rebuilt(0)
        if self.chain is None:
            self.chain = TreeChain(self._source, self._depth, self._options.reduction, self._heap)
            self.chain.shifts, self.chain.rebuilds = self._monitor.shifts, self._monitor.rebuilds
        else:
            self.chain.rebuild(0)
        return self.chain

    def _empty_heap(self, flow: flows.Flow, epoch: Epoch) -> float:
        best = 0.0
        while True:
            self._monitor.check()
            if self._heap.cycles.heap.item[0] == 0:
                return best
            steps, ratio = take_steps(self._heap.cycles, flow, epoch, _CYCLES_A_SLICE)
            self._monitor.cycle_steps += steps
            best = min(best, ratio)

    def _send_batch(self, flow: flows.Flow, epoch: Epoch, chain: TreeChain) -> None:
        arcs = epoch.detected[1 : 1 + epoch.detected[0]].copy()
        epoch.detected[0], epoch.is_detected[arcs] = 0, False
        flows.unload_tree(flow, arcs)
        self._source.gradient[arcs], self._source.length[arcs] = (
            self._values[arcs, GRADIENT],
            self._values[arcs, LENGTH],
        )
        if (rebuilt := chain.update(Batch(arcs, arcs))) is not None:
            self._strategy.rebuilt(rebuilt)

    def _store(self, flow: flows.Flow, chain: TreeChain) -> None:
        flows.unload_tree(flow, chain.tree_edges())
        self._point.above[:], self._point.below[:] = self._values[:, AHEAD], self._values[:, BEHIND]

    def _on_spent_game(self, gap: float) -> None:
        self._monitor.spent_games += 1
        if gap < self._gap_when_spent / 2:
            self._kappa, self._gap_when_spent = min(2 * self._kappa, self._options.kappa), gap
        else:
            self._kappa /= 2
        if self._kappa < _LEAST_KAPPA:
            raise ConvergenceError("no cycle lowers the potential any further in float64; another method may succeed")

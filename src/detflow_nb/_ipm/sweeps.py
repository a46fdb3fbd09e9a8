"""Run the stepping kernels in slices, count what they do, and sweep a tree until little is gained."""

from collections.abc import Callable
from functools import partial

import numpy as np

from detflow_nb._chain import flow as flows
from detflow_nb._chain.source import Source
from detflow_nb._chain.tree_chain import TreeChain
from detflow_nb._graph.forest import root_forest
from detflow_nb._graph.link_cut import AHEAD, BEHIND
from detflow_nb._graph.slices import finish, in_slices
from detflow_nb._ipm import heavy_paths
from detflow_nb._ipm.cycle_step import BEST_RATIO, GAIN, STEPS, Epoch, take_tree_steps
from detflow_nb._ipm.point import Point
from detflow_nb._model.arrays import Floats
from detflow_nb._runtime.monitor import Monitor

Steps = Callable[[Floats, int, int], None]  # Takes a tally, and a range of cycles.

_MOST_SWEEPS = 5
# Sweeps stop at this gain for each arc, and the flow counts as settled at twice that.
_LEAST_GAIN = 0.02
# On heavy paths a step costs little more than looking at its cycle, so cycles of this share of κ are taken.
_KAPPA_SHARE = 1 / 3
# A cycle takes as long as this many items of a slice, and this many units of `Monitor.work`.
_CYCLE_WEIGHT, _WORK_A_CYCLE = 8, 150


class Sweeper:
    def __init__(self, source: Source, point: Point, monitor: Monitor) -> None:
        self._source, self._point, self._monitor = source, point, monitor
        self._tail, self._head = source.end[0::2].copy(), source.end[1::2].copy()
        self._tally = np.zeros(3)
        self._tree_count = 0
        #: Whether the last sweep found little to gain.
        self.is_settled = True

    def sweep(self, chain: TreeChain, epoch: Epoch, values: Floats) -> None:
        """On heavy paths if the tree is low, and else in link-cut trees. `values` must be those of the point."""
        source, point, edges = self._source, self._point, chain.tree.edges()
        tree = root_forest(source.node_count, self._tail, self._head, edges, 0)
        self._tree_count += 1
        arcs = heavy_paths.sweep_order(source.length, tree, self._tree_count)
        if (paths := heavy_paths.find_paths(tree)) is None:
            flow = flows.new_flow(source.node_count, source.end, values, edges)
            self._repeat(lambda _: partial(take_tree_steps, flow, epoch, 2 * arcs), len(arcs))
            self.store(flow)
            return
        layout = heavy_paths.new_layout(tree, paths, arcs, chain.stand_ins())
        slots, check = layout.slots, self._monitor.check
        finish(in_slices(heavy_paths.load, len(slots.dart), layout, source.end, epoch, point.above, point.below), check)
        self._repeat(lambda turn: partial(heavy_paths.sweep, layout, _KAPPA_SHARE * epoch.kappa, turn), len(arcs))
        finish(in_slices(heavy_paths.unload, len(slots.dart), slots, point.above, point.below), check)

    def run(self, steps: Steps, count: int) -> float:
        """Go through so many cycles, and return the gain."""
        tally = self._tally
        tally[STEPS] = tally[GAIN] = 0.0
        finish(in_slices(steps, count, tally, weight=_CYCLE_WEIGHT), self._monitor.check)
        self._monitor.cycle_steps += int(tally[STEPS])
        self._monitor.work += _WORK_A_CYCLE * count
        return float(tally[GAIN])

    def store(self, flow: flows.Flow) -> None:
        """Move the point to this flow."""
        flows.unload_tree(flow, np.flatnonzero(flow.node_of).astype(np.int32))
        self._point.above[:], self._point.below[:] = flow.values[:, AHEAD], flow.values[:, BEHIND]

    def take_best_ratio(self) -> float:
        """Of the steps since the last call, or 0."""
        ratio = float(self._tally[BEST_RATIO])
        self._tally[BEST_RATIO] = 0.0
        return ratio

    def _repeat(self, steps: Callable[[int], Steps], count: int) -> None:
        least_gain = _LEAST_GAIN * len(self._tail)
        for turn in range(_MOST_SWEEPS):
            gain = self.run(steps(turn), count)
            if gain <= least_gain:
                break
        self.is_settled = gain <= 2 * least_gain

"""Refine the potentials of an entropic flow until the flow that they imply meets each mass to many digits.

Arc e from a row to a column carries exp(level[tail] + level[head] - cost[e]). A small duality gap says little about
the nodes of small mass. So each round fits the rows and the columns in turn, which settles those, and takes a
Newton step, which settles the rest. A round takes O(m log n) for each iteration of its Laplacian solve.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._jit import kernel
from detflow_nb._laplacian.solver import LaplacianSolver
from detflow_nb._model.arrays import Floats, Ints, Mask
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

_MOST_ROUNDS = 100
# So many rounds without a better error mean that rounding has the upper hand.
_PATIENCE = 8
_GOAL = 1e-12
# The share of its mass that ties each node to the ground, so that the Laplacian is regular.
_GROUNDING = 1e-12
# The exponential is far from its quadratic model beyond a step of this length.
_LONGEST_STEP = 2.0
# The flow says nothing of the level of a node with less mass than this.
_LIGHT = 1e-9


class Errors(NamedTuple):
    total: float  # Summed over the nodes.
    relative: float  # The largest share of a node's own mass.


class Refinement:
    """For arcs sorted by both ends, on rows and then columns that all have arcs and mass. Each side sums to 1."""

    def __init__(self, tail: Ints, head: Ints, cost: Floats, mass: Floats, monitor: Monitor) -> None:
        self._tail, self._head, self._cost, self._mass, self._monitor = tail, head, cost, mass, monitor
        self._is_row = np.arange(len(mass)) <= tail[-1]

    def run(self, level: Floats) -> tuple[Floats, Errors]:
        """The best levels found, and their errors."""
        level = self._with_light_nodes_placed(level)
        best, least, idle = level, Errors(math.inf, math.inf), 0
        for _ in range(_MOST_ROUNDS):
            self._monitor.check()
            level = self._fitted(self._fitted(level, self._tail, self._head), self._head, self._tail)
            flow = self.flow(level)
            lack, goal = self._lack(flow), _GOAL + 2 * float(np.spacing(np.abs(level).max()))
            errors = Errors(max(float(np.abs(lack).sum()), goal), float(np.abs(lack / self._mass).max()))
            best, least, idle = (level, errors, 0) if errors < least else (best, least, idle + 1)
            if errors.relative <= goal or idle == _PATIENCE or not errors.relative < math.inf:
                break
            if errors.total <= goal:  # The rounding error of heavy nodes would drown the light ones.
                lack[np.abs(lack) <= goal * self._mass] = 0.0
            level = level + self._newton_step(flow, lack, errors.relative)
        return best, least

    def _with_light_nodes_placed(self, level: Floats) -> Floats:
        is_placed = self._mass >= _LIGHT
        light = np.flatnonzero(~is_placed)
        if len(light) == 0:
            return level
        graph = build_adjacency(len(level), self._tail.astype(np.int32), self._head.astype(np.int32))
        heavy_first = light[np.argsort(-self._mass[light], kind="stable")]
        return _place_in_turn(graph, self._cost, self._mass, level.copy(), is_placed, heavy_first)

    def flow(self, level: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(level[self._tail] + level[self._head] - self._cost)

    def gap(self, level: Floats) -> float:
        """The flow is optimal for its own sums, and the levels price the distance from those to the masses."""
        flow = self.flow(level)
        rounding = 4 * np.finfo(float).eps * self._mass
        return float(((np.abs(self._lack(flow)) + rounding) * (np.abs(level) + 1)).sum())

    def _fitted(self, level: Floats, near: Ints, far: Ints) -> Floats:
        return _fit_side(near, far, self._cost, self._mass, level)

    def _lack(self, flow: Floats) -> Floats:
        size = len(self._mass)
        return self._mass - np.bincount(self._tail, flow, size) - np.bincount(self._head, flow, size)

    def _newton_step(self, flow: Floats, lack: Floats, error: float) -> Floats:
        sign, size = np.where(self._is_row, 1.0, -1.0), len(self._mass)
        # A tie that grows with the error keeps the step short where the graph has all but fallen apart.
        ties = max(_GROUNDING, 1e-3 * min(error, 1.0)) * self._mass
        self._solver.factor(np.concatenate((flow, ties)), np.finfo(float).tiny)
        change = np.zeros(size + 1)
        self._solver.solve(np.append(sign * lack, 0.0), change, np.append(self._mass, 1.0), error / 100)
        return np.clip(np.nan_to_num(sign * change[:size]), -_LONGEST_STEP, _LONGEST_STEP)

    @functools.cached_property
    def _solver(self) -> LaplacianSolver:
        size = len(self._mass)
        tail = np.concatenate((self._tail, np.arange(size))).astype(np.int32)
        head = np.concatenate((self._head, np.full(size, size))).astype(np.int32)
        return LaplacianSolver(tail, head, size + 1, (size,), Workers(0), self._monitor)


@kernel
def _fit_side(near: Ints, far: Ints, cost: Floats, mass: Floats, level: Floats) -> Floats:
    """The levels at which the `near` ends meet their masses, with the `far` ends held."""
    peak, total, fitted = np.full(len(mass), -np.inf), np.zeros(len(mass)), level.copy()
    for arc in range(len(cost)):
        peak[near[arc]] = max(peak[near[arc]], level[far[arc]] - cost[arc])
    for arc in range(len(cost)):
        total[near[arc]] += math.exp(level[far[arc]] - cost[arc] - peak[near[arc]])
    for node in range(len(mass)):
        if total[node] > 0:
            fitted[node] = math.log(mass[node]) - math.log(total[node]) - peak[node]
    return fitted


@kernel
def _place_in_turn(graph: Adjacency, cost: Floats, mass: Floats, level: Floats, is_placed: Mask, nodes: Ints) -> Floats:
    """Fit each node to those before it alone, so that a wild level of a light node cannot upset a heavy one."""
    for node in nodes:
        reach = -np.inf
        for slot in range(graph.start[node], graph.start[node + 1]):
            if is_placed[graph.neighbour[slot]]:
                reach = np.logaddexp(reach, level[graph.neighbour[slot]] - cost[graph.dart[slot] >> 1])
        if reach > -np.inf:
            level[node] = math.log(mass[node]) - reach
        is_placed[node] = True
    return level

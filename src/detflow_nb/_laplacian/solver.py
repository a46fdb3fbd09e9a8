"""Route a load through a weighted graph as its electrical flow, approximately.

Preconditioned conjugate gradients find the node potentials. What they leave unrouted can go along a maximum-weight
spanning tree, and they stop as soon as that is small beside each tree arc's slack. An iteration takes O(m log n).
"""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import repeat
from operator import call
from typing import Any

import numpy as np

from detflow_nb._graph.forest import Forest, greedy_forest, heaviest_first, root_forest
from detflow_nb._jit import inner
from detflow_nb._laplacian.choice import Choice
from detflow_nb._laplacian.division import Division
from detflow_nb._laplacian.factor import Factor
from detflow_nb._laplacian.matrix import Laplacian
from detflow_nb._laplacian.wheel import Wheel
from detflow_nb._model.arrays import Array, Floats, Ids
from detflow_nb._runtime.allocator import return_freed_memory
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

_MOST_FACTOR_ITERATIONS = 100
# The leftover falls about as the root of the energy, so it is measured again only when it may be this near enough.
_NEARLY = 1.5


class LaplacianSolver:
    """For arcs that point to their higher end. Those that do not lead to the last node, the ground, are sorted."""

    def __init__(
        self,
        tail: Ids,
        head: Ids,
        node_count: int,
        part_ends: tuple[int, ...],
        workers: Workers,
        monitor: Monitor,
        spare: Floats | None = None,
    ) -> None:
        """`spare` is memory that `factor`, once it has read the weights, and any solve may overwrite."""
        self._spare = spare
        self._tail, self._head, self._workers, self._monitor = tail, head, workers, monitor
        self._division = Division(node_count - 1, part_ends)
        self._matrix = Laplacian(tail, head, self._division, workers)
        self._choice = Choice(node_count, len(self._matrix.edges.low))
        self._direction, self._leftover = np.zeros((2, node_count))
        monitor.check()
        self._span(np.arange(len(tail), dtype=np.int32))
        self._anchors = np.flatnonzero(self.tree.parent[:-1] < 0)  # A node of each component that lacks the ground.

    @property
    def work(self) -> int:
        """What all solves so far have cost, in units of one edge in one product with the matrix."""
        return self._choice.total_work

    def factor(self, weight: Floats, leak: float) -> None:
        """Take new arc weights. Each node also gets a weight of `leak` to the ground."""
        jobs = partial(heaviest_first, self._tail, self._head, weight), partial(self._matrix.weigh, weight, leak)
        order: Any = self._workers.map(call, jobs)[0]
        if len(self._anchors):
            self._matrix.ground[self._anchors] += weight.max()
        self._choice.start_turn()
        del self.tree
        if self._choice.is_wheel:
            self._drop("_factor")
            self._span(order)
            self._monitor.check()
            self._wheel.build(self.tree)
        else:
            self._eliminate(partial(self._span, order))

    def route(self, load: Floats, potential: Floats, slack: Floats, tolerance: float) -> None:
        """Add to `potential` until no node's leftover exceeds tolerance * its `slack`. It consumes `load`."""
        worth_checking = np.inf
        for energy in self._iterate(load, potential):
            if energy <= worth_checking:
                worst = _worst_share(self.tree, load, slack, self._leftover)
                if not worst > tolerance:
                    return
                worth_checking = energy * (_NEARLY * tolerance / worst) ** 2

    def route_roughly(self, load: Floats, potential: Floats, most_energy: float) -> None:
        """Like `route`, until the load that is left would take about `most_energy` to route."""
        for energy in self._iterate(load, potential):
            if energy <= most_energy:
                return

    def _iterate(self, load: Floats, potential: Floats) -> Iterator[float]:
        """Yield an estimate of the energy left to route, before each iteration."""
        if self._choice.is_wheel:
            for energy in self._conjugate_gradients(self._wheel, load, potential):
                if not self._choice.is_wheel:
                    break
                yield energy
            if self._choice.is_wheel:
                return
            self._eliminate()
        energies = self._conjugate_gradients(self._factor, load, potential)
        yield from (energy for _, energy in zip(range(_MOST_FACTOR_ITERATIONS), energies, strict=False))

    def _conjugate_gradients(self, guide: Wheel | Factor, load: Floats, potential: Floats) -> Iterator[float]:
        loads, potentials, directions = map(self._division.cut, (load, potential, self._direction))
        outflows = self._division.stretches(self._matrix.scratch)
        for stretch, given in zip(guide.stretches, loads, strict=True):
            stretch[:] = given
        self._direction[:] = 0.0
        previous = np.inf
        while (energy := guide.pass_up()) > 0:
            yield energy
            self._monitor.check()
            guide.pass_down()
            self._workers.map(_turn, repeat(energy / previous), directions, guide.stretches)
            stiffness = self._matrix.multiply(self._direction)
            if not 0 < stiffness < np.inf:
                return
            step = repeat(energy / stiffness)
            self._workers.map(_advance, step, directions, outflows, potentials, loads, guide.stretches)
            previous = energy
            self._choice.count_iteration()

    def release(self) -> None:
        """Free the preconditioners until the next `factor`."""
        self._drop("_factor")
        self._drop("_wheel")

    def _drop(self, preconditioner: str) -> None:
        if preconditioner in vars(self):
            del vars(self)[preconditioner]
            return_freed_memory(len(self._tail))

    def _eliminate(self, *beside: partial[None]) -> None:
        self._drop("_wheel")
        self._factor.build(np.empty(2 * len(self._tail)) if self._spare is None else self._spare, *beside)
        self._choice.count_factor(self._factor.work, self._factor.entry_count)
        return_freed_memory(len(self._tail))

    def _span(self, order: Ids) -> None:
        ends = len(self._leftover), self._tail, self._head
        self.tree = root_forest(*ends, greedy_forest(*ends, order), self._division.node_count)

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self._matrix, self._monitor)

    @cached_property
    def _wheel(self) -> Wheel:
        return Wheel(self._matrix)


@inner
def _turn(keep: float, direction: Floats, added: Floats) -> None:
    for node in range(len(direction)):
        direction[node] = keep * direction[node] + added[node]


@inner
def _advance(step: float, direction: Floats, outflow: Floats, potential: Floats, load: Floats, copy: Floats) -> None:
    for node in range(len(load)):
        potential[node] += step * direction[node]
        copy[node] = load[node] = load[node] - step * outflow[node]


@inner
def sum_up_tree(tree: Forest, values: Array) -> None:
    """Replace each value by its subtree's sum: what the node must send to its parent."""
    for node in tree.upward:
        values[np.uint32(tree.parent[np.uint32(node)])] += values[np.uint32(node)]


@inner
def _worst_share(tree: Forest, load: Floats, slack: Floats, leftover: Floats) -> float:
    for node in range(len(load)):
        leftover[node] = load[node]
    sum_up_tree(tree, leftover)
    worst = 0.0
    for node in range(len(load)):
        if abs(leftover[node]) > worst * slack[node] and tree.parent[node] >= 0:
            worst = abs(leftover[node]) / slack[node]
    return worst

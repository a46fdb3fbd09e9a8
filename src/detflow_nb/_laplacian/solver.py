"""Route a load through a weighted graph as its electrical flow, approximately.

Conjugate gradients, preconditioned by approximate elimination, find the node potentials. What they leave unrouted
can go along a maximum-weight spanning tree, and they stop as soon as that is small beside each tree arc's slack.
An iteration takes O(m log n).
"""

import itertools

import numpy as np

from detflow_nb._graph.forest import Forest, heavy_forest, root_forest
from detflow_nb._jit import inner
from detflow_nb._laplacian.elimination import Entries, hand_over, new_fill
from detflow_nb._laplacian.part import Part
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

_MOST_ITERATIONS = 100
# The leftover falls about as the root of the energy, so it is measured again only when it may be this near enough.
_NEARLY = 2.0


class LaplacianSolver:
    """For arcs that point to their higher end, sorted by both ends, with those to the last node, the ground, last."""

    def __init__(
        self, tail: Ids, head: Ids, node_count: int, part_ends: tuple[int, ...], workers: Workers, monitor: Monitor
    ) -> None:
        self._tail, self._head, self._workers, self._monitor = tail, head, workers, monitor
        size = node_count - 1
        inside = int(np.count_nonzero(head != size))
        is_new = np.ones(inside, np.bool_)
        is_new[1:] = (tail[1:inside] != tail[:inside][:-1]) | (head[1:inside] != head[:inside][:-1])
        low, high = (ends[:inside][is_new].view(np.uint32) for ends in (tail, head))
        # Parallel arcs share an entry, and the entries of arcs to the ground follow the others.
        self._entry = np.concatenate((np.cumsum(is_new, dtype=np.int32) - 1, len(low) + tail[inside:]))
        self._weights = np.empty(len(low) + size)
        self._ground, self._inverse_pivot = self._weights[len(low) :], np.empty(size)
        self._direction, self._leftover = np.zeros(node_count), np.zeros(node_count)
        parts: list[Part] = []
        for first, last in itertools.pairwise((0, *part_ends, size)):
            edges = slice(*np.searchsorted(low, np.array([first, last], np.uint32)))
            matrix = Entries(low[edges], high[edges], self._weights[edges])
            if len(parts) == len(part_ends):
                shared = parts[0].fill, parts[0].scratch, parts[0].ground
            else:
                shared = new_fill(size, len(matrix.low) if parts else len(low)), np.zeros(size), np.zeros(size)
            parts.append(Part(slice(first, last), matrix, *shared))
        *self._halves, self._separator = parts
        spanning = root_forest(node_count, tail, head, heavy_forest(node_count, tail, head, np.ones(len(tail))), size)
        self._anchors = np.flatnonzero(spanning.parent[:size] < 0)  # A node of each component that lacks the ground.
        self.tree: Forest

    def factor(self, weight: Floats, leak: float) -> None:
        """Take new arc weights. Each node also gets a weight of `leak` to the ground."""
        _add_up(self._entry, weight, self._weights)
        self._ground += leak
        if len(self._anchors):
            self._ground[self._anchors] += weight.max()
        shared = self._separator.nodes
        for half in self._halves:
            half.ground[half.nodes], half.ground[shared] = self._ground[half.nodes], 0.0
        self._workers.map(lambda part: self._factor_or_span(part, weight), [*self._halves, None])
        for half in self._halves[1:]:
            hand_over(half.fill, self._separator.fill, shared.start)
            self._separator.ground[shared] += half.ground[shared]
        self._separator.ground[shared] += self._ground[shared]
        self._separator.factor(self._inverse_pivot, self._monitor)

    def _factor_or_span(self, part: Part | None, weight: Floats) -> None:
        if part is not None:
            part.factor(self._inverse_pivot, self._monitor)
        else:
            ends = len(self._leftover), self._tail, self._head
            self.tree = root_forest(*ends, heavy_forest(*ends, weight), len(self._ground))

    def solve(self, load: Floats, potential: Floats, slack: Floats, tolerance: float) -> None:
        """Improve `potential` until no node's leftover exceeds tolerance * its `slack`. It consumes `load`."""
        self._direction[:], potential[:] = potential, 0.0
        step, previous, worth_checking = 1.0, np.inf, np.inf
        self._multiply(None)
        for _ in range(_MOST_ITERATIONS):
            energy = self._advance(step, potential, load)
            if energy <= worth_checking:
                worst = _worst_share(self.tree, load, slack, self._leftover)
                if not worst > tolerance:
                    return
                worth_checking = energy * (_NEARLY * tolerance / worst) ** 2
            self._monitor.check()
            stiffness = self._multiply(energy / previous)
            if not (energy > 0 and stiffness > 0):
                return
            step, previous = energy / stiffness, energy

    def _advance(self, step: float, potential: Floats, load: Floats) -> float:
        """Take the step, and begin to solve the factored system for what load remains. Returns load · solution."""

        def work(half: Part) -> float:
            half.advance(step, self._direction, potential, load)
            return half.pass_up(self._inverse_pivot)

        self._separator.advance(step, self._direction, potential, load)
        energy = sum(self._workers.map(work, self._halves))
        self._fold()
        return energy + self._separator.pass_up(self._inverse_pivot)

    def _multiply(self, keep: float | None) -> float:
        """Finish that solve to turn the direction, unless `keep` is None, and find the direction's outflow."""
        direction, separator, shared = self._direction, self._separator, self._separator.nodes

        def work(half: Part) -> float:
            if keep is not None:
                half.turn(keep, direction)
            half.scratch[shared] = 0.0
            return half.to_ground(self._ground, direction) + half.along_edges(direction)

        if keep is not None:
            separator.turn(keep, direction)
            for half in self._halves[1:]:
                half.scratch[shared] = separator.scratch[shared]
        energy = sum(self._workers.map(work, self._halves))
        if shared.start < shared.stop:
            self._fold()
            from_halves = separator.scratch[shared].copy()
            energy += separator.to_ground(self._ground, direction) + separator.along_edges(direction)
            separator.scratch[shared] += from_halves
        return energy

    def _fold(self) -> None:
        shared = self._separator.nodes
        for half in self._halves[1:]:
            self._separator.scratch[shared] += half.scratch[shared]
            half.scratch[shared] = 0.0


@inner
def _add_up(entry: Ids, weight: Floats, total: Floats) -> None:
    total[:] = 0.0
    for arc in range(len(entry)):
        total[np.uint32(entry[arc])] += weight[arc]


@inner
def sum_up_tree(tree: Forest, values: Floats) -> None:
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

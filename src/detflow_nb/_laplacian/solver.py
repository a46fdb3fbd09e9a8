"""Route a load through a weighted graph as its electrical flow, approximately but with nothing left over.

Conjugate gradients, preconditioned by approximate elimination, find the node potentials. What they leave unrouted
goes along a maximum-weight spanning tree, and they stop as soon as that is small beside each tree arc's slack.
An iteration takes O(m log n).
"""

import numpy as np

from detflow_nb._graph.forest import Forest, heavy_forest, root_forest
from detflow_nb._jit import inner
from detflow_nb._laplacian.elimination import Factor, Laplacian, eliminate, multiply, new_fill, substitute
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._model.monitor import Monitor

_MOST_ITERATIONS = 100
_EDGES_A_SLICE = 2**18


class LaplacianSolver:
    """For arcs that point to their higher end, sorted by both ends, with those to the last node, the ground, last."""

    def __init__(self, tail: Ids, head: Ids, node_count: int, monitor: Monitor) -> None:
        self._tail, self._head, self._monitor = tail, head, monitor
        ground = node_count - 1
        inside = int(np.count_nonzero(head != ground))
        is_new = np.ones(inside, np.bool_)
        is_new[1:] = (tail[1:inside] != tail[:inside][:-1]) | (head[1:inside] != head[:inside][:-1])
        other = head[:inside][is_new].astype(np.uint32)
        start = np.searchsorted(tail[:inside][is_new], np.arange(ground + 1, dtype=np.int32)).astype(np.uint32)
        # Parallel arcs share an entry, and the entries of arcs to the ground follow the others.
        self._entry = np.concatenate((np.cumsum(is_new, dtype=np.int32) - 1, len(other) + tail[inside:]))
        self._weights = np.empty(len(other) + ground)
        self._matrix = Laplacian(start, other, self._weights[: len(other)], self._weights[len(other) :])
        room = 3 * len(other) + ground
        self._factor = Factor(
            np.zeros(node_count, np.int64), np.empty(room, np.uint32), np.empty(room), np.empty(ground)
        )
        self._fill = new_fill(ground, len(other))
        self._direction, self._scratch = np.zeros(node_count), np.zeros(node_count)
        self.leftover = np.zeros(node_count)  # What each node sends to its parent in `tree`.
        self.tree: Forest

    def factor(self, weight: Floats, leak: float) -> None:
        """Take new arc weights. Each node also gets a weight of `leak` to the ground."""
        node_count = len(self.leftover)
        self.tree = root_forest(
            node_count, self._tail, self._head, heavy_forest(node_count, self._tail, self._head, weight), node_count - 1
        )
        self._weights[:] = np.bincount(self._entry, weight, len(self._weights))
        self._matrix.ground[:] += leak
        ground = self._matrix.ground.copy()
        node, stride = 0, 1 + _EDGES_A_SLICE * node_count // len(self._weights)
        while node < len(ground):
            self._monitor.check()
            last = min(node + stride, len(ground))
            node = eliminate(self._matrix, self._factor, self._fill, ground, node, last)
            if node < last:
                start, other, share, inverse_pivot = self._factor
                room = len(other) * 3 // 2 + node_count
                self._factor = Factor(start, np.resize(other, room), np.resize(share, room), inverse_pivot)

    def solve(self, load: Floats, potential: Floats, slack: Floats, tolerance: float) -> None:
        """Improve `potential` until no node's leftover exceeds tolerance * its `slack`. It consumes `load`."""
        direction, scratch = self._direction, self._scratch
        multiply(self._matrix, potential, scratch)
        load -= scratch
        previous = np.inf
        for _ in range(_MOST_ITERATIONS):
            if not _route(self.tree, load, slack, self.leftover) > tolerance:
                return
            self._monitor.check()
            energy = substitute(self._factor, load, scratch)
            _scale_and_add(direction, energy / previous, scratch)
            stiffness = multiply(self._matrix, direction, scratch)
            if not (energy > 0 and stiffness > 0):
                return
            _advance(potential, load, energy / stiffness, direction, scratch)
            previous = energy
        _route(self.tree, load, slack, self.leftover)


@inner
def _route(tree: Forest, load: Floats, slack: Floats, leftover: Floats) -> float:
    """Sum the load up the tree. Returns the largest share of a slack that this takes."""
    for node in range(len(load)):
        leftover[node] = load[node]
    worst = 0.0
    for node in tree.upward:
        leftover[tree.parent[node]] += leftover[node]
        worst = max(worst, abs(leftover[node]) / slack[node])
    return worst


@inner
def _scale_and_add(direction: Floats, scale: float, added: Floats) -> None:
    for node in range(len(direction)):
        direction[node] = scale * direction[node] + added[node]


@inner
def _advance(potential: Floats, load: Floats, step: float, direction: Floats, routed: Floats) -> None:
    for node in range(len(potential)):
        potential[node] += step * direction[node]
        load[node] -= step * routed[node]

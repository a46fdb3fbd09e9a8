"""Short paths in an expander under deletions, with pruning (Theorem 8.6).

A breadth-first search from both ends stands in for the paper's data structure. In an expander it meets after about
√n nodes. A node is pruned once it has lost three quarters of its edges, and so is the smaller ball of a search
that fails: it is cut off, or it grows too slowly to lie in an expander.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import Adjacency
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Ids, Ints, Mask


class ShortPaths(NamedTuple):
    graph: Adjacency
    end: Ids  # By dart.
    deleted: Mask
    pruned: Mask  # V̂.
    lost: Ids
    visit: Ints  # 2 * search + side for the last search to reach a node. The last entry counts searches.
    entered_by: Ids
    queue: Ids  # A row for each side of a search, and one for pruning.


@kernel
def new_short_paths(graph: Adjacency, end: Ids) -> ShortPaths:
    size = len(graph.start) - 1
    deleted, pruned = np.zeros(len(end) // 2, np.bool_), np.zeros(size, np.bool_)
    lost, visit = np.zeros(size, np.int32), np.zeros(size + 1, np.int64)
    return ShortPaths(graph, end, deleted, pruned, lost, visit, np.empty(size, np.int32), np.zeros((3, size), np.int32))


@inner
def delete(paths: ShortPaths, edge: int) -> None:
    _spread_pruning(paths, _remove(paths, edge, 0))


@inner
def _remove(paths: ShortPaths, edge: int, waiting: int) -> int:
    """Delete the edge, and queue the ends that this prunes. Returns the queue's size."""
    if not paths.deleted[edge]:
        paths.deleted[edge] = True
        for node in (paths.end[2 * edge], paths.end[2 * edge + 1]):
            paths.lost[node] += 1
            degree = paths.graph.start[node + 1] - paths.graph.start[node]
            if not paths.pruned[node] and 4 * paths.lost[node] > 3 * degree:
                paths.pruned[node], paths.queue[2, waiting] = True, node
                waiting += 1
    return waiting


@inner
def _spread_pruning(paths: ShortPaths, waiting: int) -> None:
    while waiting > 0:
        waiting -= 1
        node = paths.queue[2, waiting]
        for slot in range(paths.graph.start[node], paths.graph.start[node + 1]):
            waiting = _remove(paths, paths.graph.dart[slot] >> 1, waiting)


@inner
def get_path(paths: ShortPaths, u: int, v: int, most_hops: int, out: Ids) -> int:
    """Write the darts of a path between distinct unpruned nodes, and return their count; or prune, and return -1."""
    start, dart, neighbour = paths.graph
    visit, queue = paths.visit, paths.queue
    visit[-1] += 2
    visit[u], visit[v], queue[0, 0], queue[1, 0] = visit[-1], visit[-1] + 1, u, v
    paths.entered_by[u] = paths.entered_by[v] = -1
    side, front, back, other_front, other_back = 0, 0, 1, 0, 1
    for _ in range(most_hops):
        if back - front > other_back - other_front:
            side, front, back, other_front, other_back = 1 - side, other_front, other_back, front, back
        mine, level_end = visit[-1] + side, back
        for node in queue[side, front:level_end]:
            for slot in range(start[node], start[node + 1]):
                other = neighbour[slot]
                if visit[other] != mine and not paths.deleted[dart[slot] >> 1]:
                    if visit[other] == mine ^ 1:
                        return _write_path(paths, dart[slot] ^ side, out)
                    visit[other], paths.entered_by[other], queue[side, back] = mine, dart[slot], other
                    back += 1
        front = level_end
    ball = queue[side, :back] if front == back or back <= other_back else queue[1 - side, :other_back]
    for place, node in enumerate(ball):
        paths.pruned[node], queue[2, place] = True, node
    _spread_pruning(paths, len(ball))
    return -1


@inner
def _write_path(paths: ShortPaths, bridge: int, out: Ids) -> int:
    """The path through `bridge`, a dart from the first search's ball to the second's."""
    size, dart = 0, bridge
    while dart >= 0:
        size, dart = size + 1, paths.entered_by[paths.end[dart]]
    dart = bridge
    for place in range(size - 1, -1, -1):
        out[place], dart = dart, paths.entered_by[paths.end[dart]]
    dart = paths.entered_by[paths.end[bridge ^ 1]]
    while dart >= 0:
        out[size], size, dart = dart ^ 1, size + 1, paths.entered_by[paths.end[dart]]
    return size

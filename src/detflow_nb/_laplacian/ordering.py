"""An elimination order with little fill that keeps neighbours close in memory, in O(n + m).

An independent set of low-degree nodes goes first. The rest go in rounds that a fixed hash assigns, with high degrees
last. Within a round nodes stand in breadth-first order, so each round is one sweep across the graph. The sweep avoids
*hubs*, which would hide the graph's shape. A large graph is cut along the sweep into parts that threads can work on
alone, with the hubs and the nodes between the parts shared.
"""

import math
from collections.abc import Callable

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency, group_by
from detflow_nb._graph.hashing import unit_hash
from detflow_nb._graph.intrinsics import prefetch
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Ids, Mask
from detflow_nb._runtime.workers import part_count

_ROUNDS = 256
_AHEAD = 4  # How many nodes ahead a search fetches their neighbours.
# A hub has this many times the mean degree.
_HUB = 32
_MOST_SHARED = 1 / 16
# Each round takes about a third of what is left. More would let runs of adjacent nodes build up long rows.
_ROUNDS_PER_E_FOLD = 2.5


def elimination_rank(
    node_count: int, tail: Ids, head: Ids, check: Callable[[], None], work: int
) -> tuple[Ids, tuple[int, ...]]:
    """Each node's place in the order, and where each part ends. The nodes after the last part are shared."""
    graph = build_adjacency(node_count, tail, head)
    is_hub = np.diff(graph.start) > _HUB * (2 * len(tail) / max(node_count, 1) + 1)
    check()
    sweep = _sweep(graph, is_hub)
    check()
    rounds = np.zeros(node_count, np.int32)
    _assign_rounds(graph, sweep, rounds)
    part, parts = _divide(sweep, tail, head, is_hub, part_count(work * len(tail)))
    starts, order = group_by((rounds + _ROUNDS * part)[sweep], (parts + 1) * _ROUNDS)
    rank = np.empty(node_count, np.int32)
    rank[sweep[order]] = np.arange(node_count, dtype=np.int32)
    return rank, tuple(starts[_ROUNDS:-1:_ROUNDS].tolist())


def _sweep(graph: Adjacency, is_hub: Mask) -> Ids:
    """The second search starts where the first ended, at an edge of the graph, and so has narrow fronts."""
    first = _search(graph, is_hub, np.arange(len(is_hub), dtype=np.int32))
    return _search(graph, is_hub, first[::-1].copy())


@kernel
def _search(graph: Adjacency, is_hub: Mask, starts: Ids) -> Ids:
    """All nodes, breadth first from one start after another. No path enters or leaves a hub."""
    start, _, neighbour = graph
    queue, is_seen = np.zeros(len(starts) + 2 * _AHEAD, np.int32), is_hub.copy()
    front = back = 0
    for root in starts:
        if is_hub[root] or not is_seen[root]:
            queue[back], is_seen[root] = root, True
            back += 1
            front += is_hub[root]
        while front < back:
            prefetch(start, queue[front + 2 * _AHEAD])
            prefetch(neighbour, start[queue[front + _AHEAD]])
            for other in neighbour[start[queue[front]] : start[queue[front] + 1]]:
                queue[np.uint64(back)] = other
                back += not is_seen[np.uint32(other)]
                is_seen[np.uint32(other)] = True
            front += 1
    return queue[:back]


def _divide(sweep: Ids, tail: Ids, head: Ids, is_hub: Mask, wanted: int) -> tuple[Ids, int]:
    """Each node's part, and the number of parts, which also stands for shared. With no small cut, all are shared."""
    node_count = len(sweep)
    parts = wanted
    part = np.zeros(node_count, np.int32)
    while parts > 1:
        part[sweep] = np.arange(node_count) * parts // node_count
        part[is_hub] = parts
        _share_borders(tail, head, part, parts)
        if np.count_nonzero(part == parts) <= _MOST_SHARED * node_count:
            return part, parts
        parts //= 2
    if wanted == 1:
        return part, 1
    parts = min(wanted, max(2, len(tail) // (4 * node_count)))  # Each adds a copy of every node vector.
    return np.full(node_count, parts, np.int32), parts


@inner
def _share_borders(tail: Ids, head: Ids, part: Ids, shared: int) -> None:
    for edge in range(len(tail)):
        u, v = tail[edge], head[edge]
        if part[u] != part[v]:
            part[u if part[u] > part[v] else v] = shared


@inner
def _assign_rounds(graph: Adjacency, sweep: Ids, rounds: Ids) -> None:
    start, _, neighbour = graph
    mean_degree = len(neighbour) / len(sweep) + 1.0
    for node in sweep:
        degree = start[node + 1] - start[node]
        if rounds[node] == 0 and degree <= mean_degree:
            for slot in range(start[node], start[node + 1]):
                rounds[neighbour[slot]] = max(rounds[neighbour[slot]], 1)
        else:
            lateness = math.log((1.0 + degree / mean_degree) / (1.0 - unit_hash(node)))
            rounds[node] = 1 + int(_ROUNDS_PER_E_FOLD * lateness)

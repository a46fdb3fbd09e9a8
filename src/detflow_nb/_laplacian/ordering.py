"""An elimination order with little fill that keeps neighbours close in memory, in O(n + m).

An independent set of low-degree nodes goes first. The rest go in rounds that a fixed hash assigns, with high degrees
last. Within a round nodes stand in breadth-first order, so each round is one sweep across the graph. The sweep avoids
*hubs*, which would hide the graph's shape. A large graph is cut along the sweep into parts that threads can work on
alone, with the hubs and the nodes between the parts shared.
"""

import math

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency, group_by
from detflow_nb._graph.hashing import unit_hash
from detflow_nb._graph.traversal import search
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Ids, Mask
from detflow_nb._runtime.workers import part_count

_ROUNDS = 256
# A hub has this many times the mean degree.
_HUB = 32
_MOST_SHARED = 1 / 16
# Each round takes about a third of what is left. More would let runs of adjacent nodes build up long rows.
_ROUNDS_PER_E_FOLD = 2.5


def elimination_rank(node_count: int, tail: Ids, head: Ids) -> tuple[Ids, tuple[int, ...]]:
    """Each node's place in the order, and where each part ends. The nodes after the last part are shared."""
    graph = build_adjacency(node_count, tail, head)
    is_hub = np.diff(graph.start) > _HUB * (2 * len(tail) / max(node_count, 1) + 1)
    sweep = _sweep(graph, tail, head, is_hub)
    rounds = np.zeros(node_count, np.int32)
    _assign_rounds(graph, sweep, rounds)
    part, parts = _divide(sweep, tail, head, is_hub)
    starts, order = group_by((rounds + _ROUNDS * part)[sweep], (parts + 1) * _ROUNDS)
    rank = np.empty(node_count, np.int32)
    rank[sweep[order]] = np.arange(node_count, dtype=np.int32)
    return rank, tuple(starts[_ROUNDS:-1:_ROUNDS].tolist())


def _sweep(graph: Adjacency, tail: Ids, head: Ids, is_hub: Mask) -> Ids:
    """The second search starts where the first ended, at an edge of the graph, and so has narrow fronts."""
    is_open = np.repeat(~(is_hub[tail] | is_hub[head]), 2)
    first = search(graph, is_open, np.arange(len(is_hub), dtype=np.int32), True)[0]
    return search(graph, is_open, first[::-1].copy(), True)[0]


def _divide(sweep: Ids, tail: Ids, head: Ids, is_hub: Mask) -> tuple[Ids, int]:
    """Each node's part, and the number of parts, which also stands for shared. With no small cut, all are shared."""
    node_count = len(sweep)
    wanted = parts = part_count(len(tail))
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

"""An elimination order with little fill that keeps neighbours close in memory, in O(n + m).

An independent set of low-degree nodes goes first. The rest go in rounds that a fixed hash assigns, with hubs
last. Within a round nodes stand in breadth-first order, so each round is one sweep across the graph.
A large graph with a small separator is ordered as two halves and then the separator, so that two cores can share it.
"""

import math

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency, group_by
from detflow_nb._graph.hashing import unit_hash
from detflow_nb._graph.traversal import search
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Ids
from detflow_nb._runtime import workers

_ROUNDS = 256
_LARGEST_SEPARATOR = 1 / 16
# Each round takes about a third of what is left. More would let runs of adjacent nodes build up long rows.
_ROUNDS_PER_E_FOLD = 2.5


def elimination_rank(node_count: int, tail: Ids, head: Ids) -> tuple[Ids, tuple[int, ...]]:
    """Each node's place in the order, and where each part but the last ends. The last, a separator, may be empty."""
    numbers = np.arange(node_count, dtype=np.int32)
    graph = build_adjacency(node_count, tail, head)
    sweep = search(graph, np.ones(2 * len(tail), np.bool_), numbers, True)[0]
    rounds, part = np.zeros((2, node_count), np.int32)
    _assign_rounds(graph, sweep, rounds)
    ends: tuple[int, ...] = (node_count,)
    if len(tail) >= workers.LEAST_ARCS:
        part[sweep[node_count // 2 :]] = 1
        crossing = np.flatnonzero(part[tail] != part[head])
        separator = np.unique(np.where(part[tail[crossing]], tail[crossing], head[crossing]))
        if len(separator) <= _LARGEST_SEPARATOR * node_count:
            part[separator], ends = 2, (node_count // 2, node_count - len(separator))
            rounds += _ROUNDS * part
    rank = np.empty(node_count, np.int32)
    rank[sweep[group_by(rounds[sweep], 3 * _ROUNDS)[1]]] = numbers
    return rank, ends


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

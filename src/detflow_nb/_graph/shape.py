"""A graph's rough shape, from one breadth-first search. O(n + m)."""

import math

import numpy as np

from detflow_nb._graph.adjacency import build_adjacency
from detflow_nb._graph.network import open_darts
from detflow_nb._graph.traversal import search
from detflow_nb._model.arrays import Ids


def ball_radii(node_count: int, tail: Ids, head: Ids) -> tuple[int, int]:
    """The hops from a typical node that reach half of all nodes, and all that it can reach; or n if it reaches fewer.

    They are about log n on an expander and √n on a grid. Hubs are left out, as a super-source would hide the shape.
    """
    graph = build_adjacency(node_count, tail, head)
    degree = np.diff(graph.start)
    is_plain = (degree[tail] <= math.sqrt(node_count)) & (degree[head] <= math.sqrt(node_count))
    starts = tail[is_plain]
    order, entered_by = search(graph, open_darts(is_plain, is_plain), starts[len(starts) // 3 :][:1], False)
    if len(order) <= node_count // 2:
        return node_count, node_count

    def hops_to(node: int) -> int:
        hops, dart = 0, entered_by[node]
        while dart >= 0:
            hops, dart = hops + 1, entered_by[(head if dart & 1 else tail)[dart >> 1]]
        return hops

    return hops_to(order[node_count // 2]), hops_to(order[-1])

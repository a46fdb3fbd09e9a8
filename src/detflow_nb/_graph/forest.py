"""Rooted forests as parent pointers, and a near-maximum-weight spanning forest. Both take O(m α(n))."""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.union_find import unite
from detflow_nb._jit import kernel
from detflow_nb._model.arrays import Floats, Ids


class Forest(NamedTuple):
    """`upward` lists the nodes that have a parent, each before its parent. Roots have parent and dart -1."""

    parent: Ids
    dart: Ids  # From the node to its parent.
    upward: Ids


@kernel
def root_forest(node_count: int, tail: Ids, head: Ids, edges: Ids, top: int) -> Forest:
    """Root the forest `edges` by peeling leaves. Node `top` is the root of its tree.

    Each node keeps the XOR of its neighbours and darts, so a leaf knows its last edge without adjacency lists.
    """
    degree = np.zeros(node_count, np.int32)
    parent = np.zeros(node_count, np.int32)
    dart = np.zeros(node_count, np.int32)
    for edge in edges:
        for node, other, leaving in ((tail[edge], head[edge], 2 * edge), (head[edge], tail[edge], 2 * edge + 1)):
            degree[node] += 1
            parent[node] ^= other
            dart[node] ^= leaving
    upward = np.empty(len(edges), np.int32)
    count = 0
    for first in range(node_count):
        node = first
        while node <= first and degree[node] == 1 and node != top:
            above = parent[node]
            degree[node] = -1
            degree[above] -= 1
            parent[above] ^= node
            dart[above] ^= dart[node] ^ 1
            upward[count] = node
            count += 1
            node = above
    for node in range(node_count):
        if degree[node] == 0:
            parent[node] = dart[node] = -1
    return Forest(parent, dart, upward)


@kernel
def heavy_forest(node_count: int, tail: Ids, head: Ids, weight: Floats) -> Ids:
    """The edges of Kruskal's forest, heaviest first, with positive weights rounded to powers of two."""
    bits = weight.view(np.int64)
    lightness = np.empty(len(weight), np.int32)
    for edge in range(len(weight)):
        lightness[edge] = 2047 - ((bits[edge] >> 52) & 2047)
    sets = np.empty(node_count, np.int32)
    sets[:] = -1
    edges = np.empty(node_count, np.int32)
    count = 0
    for edge in group_by(lightness, 2048)[1]:
        if count == node_count - 1:
            break
        if unite(sets, tail[edge], head[edge]):
            edges[count] = edge
            count += 1
    return edges[:count]

"""Rooted forests as parent pointers, and a near-maximum-weight spanning forest. Both take O(m α(n))."""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.prefetch import prefetch
from detflow_nb._graph.union_find import unite
from detflow_nb._jit import kernel
from detflow_nb._model.arrays import Floats, Ids

_AHEAD = 32  # How many edges ahead their ends are fetched.
_LEFT_OUT = 2048  # Beyond every exponent of a float.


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
    for place, edge in enumerate(edges):
        coming = edges[min(place + _AHEAD, len(edges) - 1)]
        prefetch(tail, coming)
        prefetch(head, coming)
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
    return greedy_forest(node_count, tail, head, heaviest_first(tail, head, weight))


@kernel
def greedy_forest(node_count: int, tail: Ids, head: Ids, order: Ids) -> Ids:
    """The edges of `order` that close no cycle with those before them."""
    sets = np.empty(node_count, np.int32)
    sets[:] = -1
    edges = np.empty(node_count, np.int32)
    count = 0
    for place, edge in enumerate(order):
        if count == node_count - 1:
            break
        coming = order[np.uint64(min(place + _AHEAD, len(order) - 1))]
        prefetch(tail, coming)
        prefetch(head, coming)
        if unite(sets, tail[np.uint32(edge)], head[np.uint32(edge)]):
            edges[count] = edge
            count += 1
    return edges[:count]


@kernel
def heaviest_first(tail: Ids, head: Ids, weight: Floats) -> Ids:
    """The edges by counting sort. Of two adjacent parallel ones, only the heavier is listed."""
    bits = weight.view(np.uint64)
    lightness = np.empty(len(weight), np.uint16)
    for edge in range(len(weight)):
        lightness[edge] = ~(bits[edge] >> np.uint64(52)) & np.uint64(_LEFT_OUT - 1)
    for edge in range(1, len(weight)):
        if tail[edge] == tail[edge - 1] and head[edge] == head[edge - 1]:
            lightness[np.uint64(edge - (lightness[edge] < lightness[edge - 1]))] = _LEFT_OUT
    start = np.zeros(_LEFT_OUT + 2, np.uint32)
    for key in lightness:
        start[key + 1] += 1
    for level in range(_LEFT_OUT):
        start[level + 1] += start[level]
    order = np.empty(start[_LEFT_OUT] + 1, np.int32)
    for edge, key in enumerate(lightness):
        order[start[key]] = edge
        start[key] += key != _LEFT_OUT
    return order[:-1]

"""Rooted forests as parent pointers, and a near-maximum-weight spanning forest. Both take O(m α(n))."""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.intrinsics import prefetch
from detflow_nb._graph.union_find import unite
from detflow_nb._jit import inlined, kernel
from detflow_nb._model.arrays import Floats, Ids

_DEGREE, _NEIGHBOURS, _DARTS = range(3)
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
    nodes = np.zeros((node_count, 3), np.int32)
    for place, edge in enumerate(edges):
        coming = edges[min(place + _AHEAD, len(edges) - 1)]
        prefetch(tail, coming)
        prefetch(head, coming)
        u, v = tail[edge], head[edge]
        _toggle(nodes[np.uint32(u)], 1, v, 2 * edge)
        _toggle(nodes[np.uint32(v)], 1, u, 2 * edge + 1)
    upward = np.empty(len(edges), np.int32)
    count = 0
    for first in range(node_count):
        prefetch(nodes, nodes[min(first + _AHEAD, node_count - 1), _NEIGHBOURS])
        node = first
        while node <= first and nodes[node, _DEGREE] == 1 and node != top:
            above = nodes[node, _NEIGHBOURS]
            nodes[node, _DEGREE] = -1
            _toggle(nodes[above], -1, node, nodes[node, _DARTS] ^ 1)
            upward[count] = node
            count += 1
            node = above
    parent, dart = np.empty(node_count, np.int32), np.empty(node_count, np.int32)
    for node in range(node_count):
        is_root = nodes[node, _DEGREE] == 0
        parent[node] = -1 if is_root else nodes[node, _NEIGHBOURS]
        dart[node] = -1 if is_root else nodes[node, _DARTS]
    return Forest(parent, dart, upward)


@inlined
def _toggle(node: Ids, change: int, neighbour: int, dart: int) -> None:
    node[_DEGREE] += change
    node[_NEIGHBOURS] ^= neighbour
    node[_DARTS] ^= dart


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

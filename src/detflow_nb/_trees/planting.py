"""Build a low-stretch forest: its tree, first roots, congestion order and stretch overestimates. O(m (log n + k)).

The overestimates hold for every later set of roots. F_T(R) keeps the most congested edges that it can, so when an
edge f is cut, the roots on both sides lie in f's *cluster*: what is joined to f in the first F by edges of higher
congestion. The cluster's total length therefore bounds the way to those roots.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.forest import Forest, root_forest
from detflow_nb._graph.keys import binary_order
from detflow_nb._graph.union_find import find
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._trees.distances import route_on_tree
from detflow_nb._trees.forest import COMPONENTS, Edges, LowStretchForest, Nodes, cycle_gradient
from detflow_nb._trees.low_stretch import low_stretch_forest


class Graph(NamedTuple):
    node_count: int
    tail: Ids
    head: Ids
    length: Floats
    gradient: Floats


class RoutedTree(NamedTuple):
    """A low-stretch tree, with what routing every edge along it gives."""

    edges: Ids
    rooted: Forest
    cycle_length: Floats
    cycle_gradient: Floats
    congestion: Floats  # Of the edge above each node.
    potential: Floats


def routed_tree(graph: Graph, weight: Floats | None) -> RoutedTree:
    node_count, tail, head, length, gradient = graph
    edges = low_stretch_forest(node_count, tail, head, length, weight)
    rooted = root_forest(node_count, tail, head, edges, 0)
    distance, congestion = route_on_tree(rooted, tail, head, length)
    potential, around = np.zeros((node_count, 2)), np.empty(len(tail))
    _sum_gradients(rooted, tail, head, gradient, potential, around)
    return RoutedTree(edges, rooted, distance + length, around, congestion, potential)


def plant_forest(
    graph: Graph, tree: RoutedTree, reduction: int, spare_nodes: int, spare_edges: int
) -> LowStretchForest:
    """A forest of at most about n / `reduction` components, with room for so many more nodes and edges."""
    node_count, tail, head, length, _ = graph
    size, slots = len(tail), node_count + spare_nodes
    first, up, component, tree_parent, stack = np.full((5, slots), -1, np.int32)
    nodes = Nodes(
        first, up, component, tree_parent, np.zeros(slots, np.bool_), np.zeros(slots), np.zeros((slots, 2)), stack
    )
    room = size + spare_edges
    end, following = np.full((2, 2 * room), -1, np.int32)
    in_forest, is_changed = np.zeros((2, room), np.bool_)
    rank, changed = np.zeros((2, room), np.int32)
    stretched, loop_length, core_gradient = np.zeros((3, room))
    edges = Edges(end, following, in_forest, rank, stretched, loop_length, core_gradient, is_changed, changed)
    forest = LowStretchForest(nodes, edges, np.array([node_count, size, 0, 0], np.int32))
    end[0 : 2 * size : 2], end[1 : 2 * size : 2] = tail, head
    tree_parent[:node_count], nodes.potential[:node_count] = tree.rooted.parent, tree.potential
    edges.loop_length[:size], edges.core_gradient[:size] = tree.cycle_length, tree.cycle_gradient

    # Few edges can be stretched this much, so rooting their ends adds at most n / (2 k) roots.
    stretch = tree.cycle_length / length
    worst = stretch > 4 * reduction * stretch.sum() / max(node_count, 1)
    is_root = tree.rooted.parent < 0
    is_root[tail[worst]] = is_root[head[worst]] = True
    volume = np.bincount(end[: 2 * size], minlength=node_count)
    _choose_roots(tree.rooted, volume, reduction * 2 * size / max(node_count, 1), is_root, nodes.spanned)
    by_congestion = tree.rooted.upward[binary_order(tree.congestion[tree.rooted.upward])]
    cluster_length = _cut_between_roots(forest, tree.rooted.dart[by_congestion] >> 1, length, is_root)
    _overestimate(forest, length, cluster_length, *_hang_from_roots(forest, length, cluster_length, is_root))
    return forest


@inner
def _sum_gradients(tree: Forest, tail: Ids, head: Ids, gradient: Floats, potential: Floats, around: Floats) -> None:
    for node in tree.upward[::-1]:
        dart, above = tree.dart[node], potential[tree.parent[node], 0]
        added = gradient[dart >> 1] if dart & 1 else -gradient[dart >> 1]
        total = potential[node, 0] = above + added
        # The exact error of that sum: one steep edge must not drown the gentle ones below it.
        error = (above - (total - (total - above))) + (added - (total - above))
        potential[node, 1] = potential[tree.parent[node], 1] + error
    for edge in range(len(tail)):
        around[edge] = cycle_gradient(potential, tail[edge], head[edge], gradient[edge])


@inner
def _choose_roots(tree: Forest, volume: Ints, piece_volume: float, is_root: Mask, spanned: Mask) -> None:
    """Add roots from the leaves up: where the volume below reaches a piece's, and where two roots' paths meet."""
    for node in tree.upward:
        parent = tree.parent[node]
        is_root[node] |= volume[node] >= piece_volume
        volume[parent] += 0 if is_root[node] else volume[node]
        if is_root[node] or spanned[node]:
            is_root[parent] |= spanned[parent]
            spanned[parent] = True
    for node in range(len(is_root)):
        spanned[node] |= is_root[node]


@kernel
def _cut_between_roots(forest: LowStretchForest, by_congestion: Ids, length: Floats, is_root: Mask) -> Floats:
    """Kruskal's algorithm from the most congested edge down, never joining two roots. Returns cluster lengths."""
    edges, rooted = forest.edges, is_root.copy()
    sets = np.empty(len(is_root), np.int32)
    sets[:] = -1
    total, cluster_length = np.zeros(len(is_root)), np.zeros(len(length))
    for rank in range(len(by_congestion) - 1, -1, -1):
        edge = by_congestion[rank]
        edges.rank[edge] = rank
        a, b = find(sets, edges.end[2 * edge]), find(sets, edges.end[2 * edge + 1])
        if not (rooted[a] and rooted[b]):
            if is_root[a] or (not is_root[b] and sets[a] > sets[b]):
                a, b = b, a
            edges.in_forest[edge], rooted[a] = True, rooted[a] or rooted[b]
            cluster_length[edge] = total[a] = total[a] + total[b] + length[edge]
            if not is_root[b]:  # No way to a root leads through another, so the branches at a root stay apart.
                sets[a], sets[b] = sets[a] + sets[b], a
    return cluster_length


@kernel
def _hang_from_roots(
    forest: LowStretchForest, length: Floats, cluster_length: Floats, is_root: Mask
) -> tuple[Ids, Ids]:
    """Fill the dart lists, components and reaches. Returns each node's hops from its root, and its branch there."""
    nodes, edges, size = forest.nodes, forest.edges, len(is_root)
    for dart in range(2 * len(length)):
        edges.following[dart], nodes.first[edges.end[dart]] = nodes.first[edges.end[dart]], dart
    hops, branch = np.zeros(size, np.int32), np.empty(size, np.int32)
    depth, deepest = np.zeros(size), np.zeros(size)
    queued = 0
    for root in range(size):
        if is_root[root]:
            nodes.component[root], nodes.stack[queued], branch[root] = queued, root, root
            queued += 1
    forest.count[COMPONENTS] = queued
    for place in range(size):
        node = nodes.stack[place]
        dart = nodes.first[node]
        while dart >= 0:
            if edges.in_forest[dart >> 1] and dart != nodes.up[node]:
                child = nodes.stack[queued] = edges.end[dart ^ 1]
                queued += 1
                nodes.up[child], nodes.component[child], hops[child] = dart ^ 1, nodes.component[node], hops[node] + 1
                branch[child], depth[child] = child if is_root[node] else branch[node], depth[node] + length[dart >> 1]
                deepest[branch[child]] = max(deepest[branch[child]], depth[child])
                nodes.reach[child] = max(nodes.reach[node], cluster_length[dart >> 1])
            dart = edges.following[dart]
    for node in range(size):
        nodes.reach[node] = min(nodes.reach[node], depth[node] + deepest[branch[node]])
    return hops, branch


@inner
def _overestimate(forest: LowStretchForest, length: Floats, cluster_length: Floats, hops: Ids, branch: Ids) -> None:
    nodes, edges = forest.nodes, forest.edges
    for edge in range(len(length)):
        u, v = edges.end[2 * edge], edges.end[2 * edge + 1]
        detour = nodes.reach[u] + nodes.reach[v]
        if branch[u] == branch[v]:
            widest = 0.0
            while u != v:
                if hops[u] < hops[v]:
                    u, v = v, u
                widest = max(widest, cluster_length[nodes.up[u] >> 1])
                u = edges.end[nodes.up[u] ^ 1]
            detour = min(detour, widest)
        edges.stretched[edge] = length[edge] + detour

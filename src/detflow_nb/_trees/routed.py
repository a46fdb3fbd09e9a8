"""A low-stretch tree with the length and gradient of every edge's cycle. About O(m log n)."""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.forest import Forest
from detflow_nb._graph.slices import Work, in_slices
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._trees.distances import route_on_tree
from detflow_nb._trees.forest import cycle_gradient
from detflow_nb._trees.low_stretch import low_stretch_forest
from detflow_nb._trees.rooting import rooted_forest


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


def routed_tree(graph: Graph, weight: Floats | None) -> Work[RoutedTree]:
    node_count, tail, head, length, gradient = graph
    edges = yield from low_stretch_forest(node_count, tail, head, length, weight)
    rooted = yield from rooted_forest(node_count, tail, head, edges)
    distance, congestion = yield from route_on_tree(rooted, tail, head, length)
    tree = RoutedTree(edges, rooted, distance, np.empty(len(tail)), congestion, np.zeros((node_count, 2)))
    yield from in_slices(_sum_gradients, len(edges), rooted, gradient, tree.potential)
    yield from in_slices(_close_cycles, len(tail), graph, tree)
    return tree


@inner
def _sum_gradients(tree: Forest, gradient: Floats, potential: Floats, first: int, stop: int) -> None:
    for node in tree.upward[::-1][first:stop]:
        dart, above = tree.dart[node], potential[tree.parent[node], 0]
        added = gradient[dart >> 1] if dart & 1 else -gradient[dart >> 1]
        total = potential[node, 0] = above + added
        # The exact error of that sum: one steep edge must not drown the gentle ones below it.
        error = (above - (total - (total - above))) + (added - (total - above))
        potential[node, 1] = potential[tree.parent[node], 1] + error


@inner
def _close_cycles(graph: Graph, tree: RoutedTree, first: int, stop: int) -> None:
    for edge in range(first, stop):
        tree.cycle_length[edge] += graph.length[edge]
        tree.cycle_gradient[edge] = cycle_gradient(
            tree.potential, graph.tail[edge], graph.head[edge], graph.gradient[edge]
        )

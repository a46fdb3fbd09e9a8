"""Static low-stretch trees for callers: validation around the kernels."""

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._graph.forest import heavy_forest, root_forest
from detflow_nb._graph.slices import finish
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.errors import InputError
from detflow_nb._model.graphs import checked_edge_ids, checked_edges, checked_lengths, checked_weights
from detflow_nb._model.validation import integer
from detflow_nb._trees.distances import route_on_tree
from detflow_nb._trees.low_stretch import low_stretch_forest
from detflow_nb._trees.routed import Graph, routed_tree
from detflow_nb._trees.weights import reweigh


def low_stretch_tree(tail: ArrayLike, head: ArrayLike, length: ArrayLike, *, weight: ArrayLike | None = None) -> Ints:
    """The ascending ids of the edges of a spanning forest with low mean stretch, weighted by `weight` if given.

    >>> low_stretch_tree([0, 1, 2], [1, 2, 0], length=[1, 1, 9])
    array([0, 1])
    """
    node_count, tails, heads = checked_edges(tail, head)
    lengths, weights = checked_lengths(length, len(tails)), checked_weights(weight, len(tails))
    return np.sort(finish(low_stretch_forest(node_count, tails, heads, lengths, weights))).astype(np.int64)


def low_stretch_trees(tail: ArrayLike, head: ArrayLike, length: ArrayLike, k: int) -> list[Ints]:
    """k spanning forests by multiplicative weights, so that every edge has low stretch on average over them."""
    node_count, tails, heads = checked_edges(tail, head)
    graph = Graph(node_count, tails, heads, checked_lengths(length, len(tails)), np.zeros(len(tails)))
    trees, weight = [], np.ones(len(tails))
    for _ in range(integer("k", k, 1)):
        tree = finish(routed_tree(graph, weight))
        trees.append(np.sort(tree.edges).astype(np.int64))
        weight = reweigh(weight, tree.cycle_length / graph.length)
    return trees


def stretch(tail: ArrayLike, head: ArrayLike, length: ArrayLike, tree: ArrayLike) -> Floats:
    """Each edge's distance in the spanning forest with edge ids `tree`, over its length."""
    node_count, tails, heads = checked_edges(tail, head)
    lengths = checked_lengths(length, len(tails))
    edges = checked_edge_ids("tree", tree, np.ones(len(tails), np.bool_))
    ranks = {len(heavy_forest(node_count, tails[part], heads[part], lengths[part])) for part in (edges, slice(None))}
    if ranks != {len(edges)}:
        raise InputError("tree is not a spanning forest: it has a cycle, or leaves the ends of an edge apart")
    return finish(route_on_tree(root_forest(node_count, tails, heads, edges, 0), tails, heads, lengths))[0] / lengths

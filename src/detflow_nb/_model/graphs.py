"""Validation of undirected graphs with edge lengths, for the trees, spanners and cycles. O(n + m)."""

from typing import Any

import numpy as np

from detflow_nb._model.arrays import MAX_SIZE, Floats, Ids, Ints, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.validation import arc_ends, finite_vector, integer, number_array, positive_vector, real, refuse

# Sums and ratios of lengths in this range stay far inside float64.
LEAST_LENGTH, MOST_LENGTH = 1e-100, 1e100


def checked_edges(tail: Any, head: Any, node_count: Any = None) -> tuple[int, Ids, Ids]:
    given = None if node_count is None else integer("n", node_count, 0, MAX_SIZE)
    tail, head, count = arc_ends(tail, head, given)
    return count, tail.astype(np.int32), head.astype(np.int32)


def checked_lengths(length: Any, size: int) -> Floats:
    length = positive_vector("length", length, size)
    refuse("length", length, (length < LEAST_LENGTH) | (length > MOST_LENGTH), "it must lie between 1e-100 and 1e100")
    return length


def checked_length(length: Any) -> float:
    return real("length", length, LEAST_LENGTH, MOST_LENGTH)


def checked_gradients(gradient: Any, size: int) -> Floats:
    gradient = finite_vector("gradient", gradient, size).astype(np.float64)
    refuse("gradient", gradient, np.abs(gradient) > MOST_LENGTH, "it must be at most 1e100 in size")
    return gradient


def checked_gradient(gradient: Any) -> float:
    return real("gradient", gradient, -MOST_LENGTH, MOST_LENGTH)


def checked_weights(weight: Any, size: int) -> Floats | None:
    """Only their ratios matter, so they are scaled to at most 1, and no sum of them overflows."""
    if weight is None:
        return None
    weight = finite_vector("weight", weight, size).astype(np.float64)
    refuse("weight", weight, weight < 0, "it must not be negative")
    return weight / weight.max() if weight.any() else weight


def checked_edge(edge: Any, present: Mask) -> int:
    number = integer("edge", edge, -MAX_SIZE)
    if not (0 <= number < len(present) and present[number]):
        raise InputError(f"edge {number} is unknown or already deleted")
    return number


def checked_edge_ids(name: str, edges: Any, present: Mask) -> Ids:
    """Distinct ids of present edges."""
    edges = finite_vector(name, np.atleast_1d(number_array(name, edges)))
    refuse(name, edges, (edges != np.floor(edges)) | (edges < 0) | (edges >= len(present)), "there is no such edge")
    edges = edges.astype(np.int32)
    refuse(name, edges, ~present[edges], "that edge is unknown or already deleted")
    repeated = np.ones(len(edges), np.bool_)
    repeated[np.unique(edges, return_index=True)[1]] = False
    refuse(name, edges, repeated, "that edge is listed twice")
    return edges


def leaving_darts(end: Ids | Ints, present: Mask, node: int, edges: Any) -> Ids:
    """One dart at the node for each listed edge. A loop moves its tail."""
    ids = checked_edge_ids("edges", edges, present)
    darts = 2 * ids + (end[2 * ids] != node)
    refuse("edges", ids, end[darts] != node, f"that edge has no end at node {node}")
    return darts.astype(np.int32)

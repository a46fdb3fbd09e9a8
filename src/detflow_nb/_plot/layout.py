"""A place for each node, as a complex number, such that distances on paper are near the distances in hops.

Classical scaling of the hops to a few far-apart pivots takes O(n + m) for each pivot. In a small graph every node is
a pivot, and rounds of stress majorisation, O(n²) each, then even out the arcs' lengths.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.traversal import search
from detflow_nb._model.arrays import Array, Floats, Ints
from detflow_nb._model.errors import InputError
from detflow_nb._model.validation import number_array, refuse

_SMALL, _PIVOTS, _ROUNDS = 300, 40, 150
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def checked_places(positions: ArrayLike, node_count: int) -> Array:
    points = number_array("positions", positions).astype(np.float64)
    if points.shape != (node_count, 2):
        raise InputError(
            f"positions has shape {points.shape}, but it needs a row (x, y) for each of {node_count} nodes"
        )
    refuse("positions", points, np.abs(points) > 1e100, "it must be at most 1e100 in size")
    return points[:, 0] + 1j * points[:, 1]


def layout(tail: Ints, head: Ints, role: Floats) -> Array:
    """Nodes of positive `role` come to the left of those of negative."""
    node_count = len(role)
    if node_count < 2:
        return np.zeros(node_count, np.complex128)
    pivots, hops = _pivot_hops(tail, head, node_count)
    # A sunflower of small offsets parts the nodes that are alike to every pivot.
    number = np.arange(node_count)
    place = _scaled(pivots, hops) + 0.3 * np.sqrt((number + 1) / node_count) * np.exp(1j * _GOLDEN_ANGLE * number)
    if len(pivots) == node_count:
        place = _relaxed(place, hops[np.argsort(pivots)])
    return _turned(place, role)


def _pivot_hops(tail: Ints, head: Ints, node_count: int) -> tuple[list[int], Floats]:
    """Each pivot is the node farthest from those before it. Returns them, and a row of hops for each."""
    graph = build_adjacency(node_count, tail.astype(np.int32), head.astype(np.int32))
    end = np.column_stack((tail, head)).ravel().tolist()
    hops = np.empty((node_count if node_count <= _SMALL else _PIVOTS, node_count))
    pivots: list[int] = []
    nearest = np.full(node_count, np.inf)
    is_outside = np.isinf(_hops_from(graph, end, int(np.diff(graph.start).argmax())))
    for row in hops:
        # Half the pivots stay in the component of the busiest node, however many others there are.
        remoteness = nearest if len(pivots) % 2 else np.where(is_outside, np.minimum(nearest, 0.5), nearest)
        pivots.append(int(remoteness.argmax()))
        row[:] = _hops_from(graph, end, pivots[-1])
        nearest = np.minimum(nearest, row)
    return pivots, np.where(np.isinf(hops), 1 + 0.7 * hops[np.isfinite(hops)].max(), hops)


def _hops_from(graph: Adjacency, end: list[int], first: int) -> Floats:
    order, entered_by = search(graph, np.ones(len(end), np.bool_), np.array([first], np.int32), False)
    hops = [math.inf] * len(entered_by)
    hops[first] = 0
    for node, dart in zip(order[1:].tolist(), entered_by[order[1:]].tolist(), strict=True):
        hops[node] = hops[end[dart]] + 1
    return np.array(hops, np.float64)


def _scaled(pivots: list[int], hops: Floats) -> Array:
    """The two main axes of the doubly centred squares, in units of a hop."""
    squares = hops**2 - (hops**2).mean(axis=0)
    _, spread, axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    x, y = np.sqrt(spread[:2, None]) * axes[:2]
    place = x + 1j * y
    return place * hops.sum() / np.abs(place[pivots, None] - place).sum()


def _relaxed(place: Array, hops: Floats) -> Array:
    """Move each node half way to the mean of where the others want it. Near nodes count for more."""
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    weight /= weight.sum(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        apart = place[:, None] - place
        place = place + (weight * (hops / np.maximum(np.abs(apart), 1e-9) - 1) * apart).sum(axis=1) / 2
    return place


def _turned(place: Array, role: Floats) -> Array:
    if not role.min() < 0 < role.max():
        return place
    return place * np.exp(-1j * np.angle(place[role < 0].mean() - place[role > 0].mean()))

"""Paths in a rooted forest by jump pointers: O(n) to build, O(log n) a query.

Lengths are summed along the path and never subtracted, so short paths far from the root keep their precision.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.forest import Forest
from detflow_nb._graph.slices import Work, in_slices
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ids


class Ladder(NamedTuple):
    parent: Ids
    depth: Ids
    jump: Ids  # An ancestor, chosen so that any other is O(log n) jumps and steps away.
    step_length: Floats
    jump_length: Floats


def route_on_tree(forest: Forest, tail: Ids, head: Ids, length: Floats) -> Work[tuple[Floats, Floats]]:
    """Each edge's distance in a spanning forest, and the congestion Σ 1/ℓ of the tree edge above each node."""
    node_count = len(forest.parent)
    ladder = Ladder(forest.parent, *np.zeros((2, node_count), np.int32), *np.zeros((2, node_count)))
    distance, congestion = np.empty(len(tail)), np.zeros(node_count)
    yield from in_slices(_build_ladder, len(forest.upward), ladder, forest, length)
    yield from in_slices(_route, len(tail), ladder, tail, head, length, distance, congestion, weight=2)
    yield from in_slices(_sum_congestion, len(forest.upward), ladder, forest.upward, congestion)
    return distance, congestion


@inner
def _build_ladder(ladder: Ladder, forest: Forest, length: Floats, first: int, stop: int) -> None:
    _, depth, jump, step_length, jump_length = ladder
    for node in forest.upward[::-1][first:stop]:
        parent = forest.parent[node]
        if depth[parent] == 0:
            jump[parent] = parent
        depth[node] = depth[parent] + 1
        jump[node] = parent
        step_length[node] = jump_length[node] = length[forest.dart[node] >> 1]
        middle = jump[parent]
        if depth[parent] - depth[middle] == depth[middle] - depth[jump[middle]]:
            jump[node] = jump[middle]
            jump_length[node] += jump_length[parent] + jump_length[middle]


@inlined
def _meet(ladder: Ladder, u: int, v: int) -> tuple[int, float]:
    """The lowest common ancestor of two nodes of one tree, and the length of the path between them."""
    parent, depth, jump, step_length, jump_length = ladder
    if depth[u] < depth[v]:
        u, v = v, u
    total = 0.0
    while depth[u] > depth[v]:
        if depth[jump[u]] >= depth[v]:
            total, u = total + jump_length[u], jump[u]
        else:
            total, u = total + step_length[u], parent[u]
    while u != v:
        if jump[u] != jump[v]:
            total, u, v = total + jump_length[u] + jump_length[v], jump[u], jump[v]
        else:
            total, u, v = total + step_length[u] + step_length[v], parent[u], parent[v]
    return u, total


@inner
def _route(
    ladder: Ladder, tail: Ids, head: Ids, length: Floats, distance: Floats, congestion: Floats, first: int, stop: int
) -> None:
    for edge in range(first, stop):
        ancestor, distance[edge] = _meet(ladder, tail[edge], head[edge])
        for node in (tail[edge], head[edge]):
            if node != ancestor:
                congestion[node] += 1.0 / length[edge]
                congestion[ancestor] -= 1.0 / length[edge]


@inner
def _sum_congestion(ladder: Ladder, upward: Ids, congestion: Floats, first: int, stop: int) -> None:
    for node in upward[first:stop]:
        congestion[ladder.parent[node]] += congestion[node]
        congestion[node] = max(congestion[node], 1.0 / ladder.step_length[node])  # Rounding must not hide the edge.

"""Paths in a rooted forest by jump pointers: O(n) to build, O(log n) a query.

Lengths are summed along the path and never subtracted, so short paths far from the root keep their precision.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.forest import Forest
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Floats, Ids


class Ladder(NamedTuple):
    parent: Ids
    depth: Ids
    jump: Ids  # An ancestor, chosen so that any other is O(log n) jumps and steps away.
    step_length: Floats
    jump_length: Floats


@kernel
def build_ladder(forest: Forest, length: Floats) -> Ladder:
    node_count = len(forest.parent)
    depth, jump = np.zeros(node_count, np.int32), np.empty(node_count, np.int32)
    step_length, jump_length = np.zeros(node_count), np.zeros(node_count)
    for node in range(node_count):
        jump[node] = node
    for node in forest.upward[::-1]:
        parent = forest.parent[node]
        depth[node], jump[node] = depth[parent] + 1, parent
        step_length[node] = jump_length[node] = length[forest.dart[node] >> 1]
        middle = jump[parent]
        if depth[parent] - depth[middle] == depth[middle] - depth[jump[middle]]:
            jump[node] = jump[middle]
            jump_length[node] += jump_length[parent] + jump_length[middle]
    return Ladder(forest.parent, depth, jump, step_length, jump_length)


@inner
def meet(ladder: Ladder, u: int, v: int) -> tuple[int, float]:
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


@kernel
def route_on_tree(forest: Forest, tail: Ids, head: Ids, length: Floats) -> tuple[Floats, Floats]:
    """Each edge's distance in a spanning forest, and the congestion Σ 1/ℓ of the tree edge above each node."""
    ladder = build_ladder(forest, length)
    distance, congestion = np.empty(len(tail)), np.zeros(len(forest.parent))
    for edge in range(len(tail)):
        ancestor, distance[edge] = meet(ladder, tail[edge], head[edge])
        for node in (tail[edge], head[edge]):
            if node != ancestor:
                congestion[node] += 1.0 / length[edge]
                congestion[ancestor] -= 1.0 / length[edge]
    for node in forest.upward:
        congestion[forest.parent[node]] += congestion[node]
        congestion[node] = max(congestion[node], 1.0 / ladder.step_length[node])  # Rounding must not hide the edge.
    return distance, congestion

"""Root a forest in slices, in O(n). Leaves are peeled off in waves, so each tree's root is near its middle."""

import numpy as np

from detflow_nb._graph.forest import Forest
from detflow_nb._graph.slices import Work, in_slices
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Ids

# Entries of `count`.
_QUEUED, _PEELED = range(2)


def rooted_forest(node_count: int, tail: Ids, head: Ids, edges: Ids) -> Work[Forest]:
    parent, dart, degree = np.zeros((3, node_count), np.int32)
    forest = Forest(parent, dart, np.empty(len(edges), np.int32))
    queue, count = np.empty(node_count, np.int32), np.zeros(2, np.int32)
    yield from in_slices(_join, len(edges), forest, degree, tail, head, edges)
    yield from in_slices(_find_leaves, node_count, degree, queue, count)
    yield from in_slices(_peel, node_count, forest, degree, queue, count)
    return forest


@inner
def _join(forest: Forest, degree: Ids, tail: Ids, head: Ids, edges: Ids, first: int, stop: int) -> None:
    """Each node gets the XOR of its neighbours and of its darts, so that a leaf knows its last edge."""
    for edge in edges[first:stop]:
        for side in range(2):
            node = head[edge] if side else tail[edge]
            degree[node] += 1
            forest.parent[node] ^= tail[edge] ^ head[edge] ^ node
            forest.dart[node] ^= 2 * edge + side


@inner
def _find_leaves(degree: Ids, queue: Ids, count: Ids, first: int, stop: int) -> None:
    for node in range(first, stop):
        if degree[node] <= 1:
            queue[count[_QUEUED]] = node
            count[_QUEUED] += 1


@inner
def _peel(forest: Forest, degree: Ids, queue: Ids, count: Ids, first: int, stop: int) -> None:
    for place in range(first, stop):
        node = queue[place]
        if degree[node] == 0:
            forest.parent[node] = forest.dart[node] = -1
            continue
        above = forest.parent[node]
        forest.parent[above] ^= node
        forest.dart[above] ^= forest.dart[node] ^ 1
        forest.upward[count[_PEELED]] = node
        count[_PEELED] += 1
        degree[above] -= 1
        if degree[above] == 1:
            queue[count[_QUEUED]] = above
            count[_QUEUED] += 1

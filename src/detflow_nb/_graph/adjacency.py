"""CSR adjacency and counting sort, in O(n + m).

Edge e has two ends, or *darts*: 2e leaves its tail and 2e + 1 leaves its head. `dart ^ 1` is the way back.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._jit import kernel
from detflow_nb._model.arrays import Ids


class Adjacency(NamedTuple):
    """The darts that leave node v are dart[start[v]:start[v + 1]], and `neighbour` holds their far ends."""

    start: Ids
    dart: Ids
    neighbour: Ids


@kernel
def build_adjacency(node_count: int, tail: Ids, head: Ids) -> Adjacency:
    start = np.zeros(node_count + 2, np.int32)
    for edge in range(len(tail)):
        start[tail[edge] + 2] += 1
        start[head[edge] + 2] += 1
    for node in range(node_count):
        start[node + 2] += start[node + 1]
    dart = np.empty(2 * len(tail), np.int32)
    neighbour = np.empty(2 * len(tail), np.int32)
    for edge in range(len(tail)):
        u, v = tail[edge], head[edge]
        dart[start[u + 1]], neighbour[start[u + 1]] = 2 * edge, v
        start[u + 1] += 1
        dart[start[v + 1]], neighbour[start[v + 1]] = 2 * edge + 1, u
        start[v + 1] += 1
    return Adjacency(start[: node_count + 1], dart, neighbour)


@kernel
def group_by(key: Ids, key_count: int) -> tuple[Ids, Ids]:
    """A stable counting sort: the items with key k are order[start[k]:start[k + 1]]. Returns (start, order)."""
    start = np.zeros(key_count + 2, np.int32)
    for item in range(len(key)):
        start[key[item] + 2] += 1
    for value in range(key_count):
        start[value + 2] += start[value + 1]
    order = np.empty(len(key), np.int32)
    for item in range(len(key)):
        order[start[key[item] + 1]] = item
        start[key[item] + 1] += 1
    return start[: key_count + 1], order


@kernel
def identity(size: int) -> Ids:
    items = np.empty(size, np.int32)
    for item in range(size):
        items[item] = item
    return items

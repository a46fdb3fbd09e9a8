"""Find the proof of a bare flow: distances in its residual graph, by Bellman-Ford with a queue. O(n m) at worst."""

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Ints, Mask
from detflow_nb._model.errors import VerificationError


def residual_distances(tail: Ints, head: Ints, length: Array, start_at: Array) -> Array:
    """The largest labels at most `start_at` that no arc can lower. Raises if a negative cycle leaves none."""
    node_count = len(start_at)
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(node_count + 1))
    head, length, distance = head[order], length[order], start_at.copy()
    parent, waiting = np.full(node_count, -1), np.ones(node_count, np.bool_)
    queue, cursor = np.arange(node_count), np.array([0, node_count])
    floor = -node_count * np.abs(length).max(initial=0)  # No path is shorter; this also keeps int64 from wrapping.
    while cursor[1] > 0:
        sunk = _scan(first, head, length, distance, parent, waiting, queue, cursor, floor)
        if sunk or _has_cycle(parent, np.full(node_count, -1)):
            raise VerificationError("the flow is feasible but not optimal: its residual graph has a negative cycle")
    return distance


@inner
def _scan(
    first: Ints, head: Ints, length: Array, distance: Array, parent: Ints, waiting: Mask, queue: Ints, cursor: Ints,
    floor: float,
) -> bool:  # fmt: skip
    """Scan up to n nodes of the circular queue, whose front and size are `cursor`. True if a label passes `floor`."""
    for _ in range(len(queue)):
        if cursor[1] == 0:
            break
        node = queue[cursor[0]]
        cursor[0], cursor[1], waiting[node] = (cursor[0] + 1) % len(queue), cursor[1] - 1, False
        for arc in range(first[node], first[node + 1]):
            other = head[arc]
            if distance[node] + length[arc] < distance[other]:
                distance[other], parent[other] = distance[node] + length[arc], node
                if distance[other] < floor:
                    return True
                if not waiting[other]:
                    queue[(cursor[0] + cursor[1]) % len(queue)], waiting[other] = other, True
                    cursor[1] += 1
    return False


@inner
def _has_cycle(parent: Ints, visited_from: Ints) -> bool:
    for start in range(len(parent)):
        node = start
        while node >= 0 and visited_from[node] < 0:
            visited_from[node] = start
            node = parent[node]
        if node >= 0 and visited_from[node] == start:
            return True
    return False

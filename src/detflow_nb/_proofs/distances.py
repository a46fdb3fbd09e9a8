"""Find the proof of a bare flow: distances in its residual graph, by Bellman-Ford with a queue. O(n m) at worst.

It is exact: compiled on int64 where every path fits, and otherwise plain Python on Python integers.
"""

import math

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import EXACT_LIMIT, Array, Floats, Ints, Mask
from detflow_nb._model.errors import VerificationError


def check_no_negative_cycle(tail: Ints, head: Ints, length: Array, node_count: int) -> None:
    """The lengths are int64 or Python integers."""
    longest = node_count * -int(length.min(initial=0))
    useful = length < longest  # A longer arc outweighs all the rest of a cycle.
    kind = np.int64 if 2 * longest < EXACT_LIMIT else object
    residual_distances(tail[useful], head[useful], length[useful].astype(kind), np.zeros(node_count, kind))


def rounded_up(length: Floats, step: float) -> Array:
    """The lengths as whole multiples of a power of two that is at most `step`."""
    exponent = math.frexp(step)[1] - 1 if step > 0 else -1074
    scaled = np.ldexp(length, -exponent)
    if np.abs(scaled).max(initial=0) < EXACT_LIMIT:
        return np.maximum(np.ceil(scaled), np.where(length > 0, 1, -np.inf)).astype(np.int64)
    up, down = max(-exponent, 0), max(exponent, 0)
    ratios = map(float.as_integer_ratio, length.tolist())
    return np.array([-((-top << up) // (bottom << down)) for top, bottom in ratios], object)


def residual_distances(tail: Ints, head: Ints, length: Array, start_at: Array) -> Array:
    """The largest labels at most `start_at` that no arc can lower. Raises if a negative cycle leaves none."""
    node_count = len(start_at)
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(node_count + 1))
    head, length, distance = head[order], length[order], start_at.copy()
    parent, waiting = np.full(node_count, -1), np.ones(node_count, np.bool_)
    queue, cursor = np.arange(node_count), np.array([0, node_count])
    floor = node_count * int(length.min(initial=0))  # No path is shorter; this also keeps int64 from wrapping.
    scan = getattr(_scan, "py_func", _scan) if length.dtype.kind == "O" else _scan
    while cursor[1] > 0:
        sunk = scan(first, head, length, distance, parent, waiting, queue, cursor, floor)
        if sunk or _has_cycle(parent, np.full(node_count, -1)):
            raise VerificationError("the flow is feasible but not optimal: its residual graph has a negative cycle")
    return distance


@inner
def _scan(
    first: Ints, head: Ints, length: Array, distance: Array, parent: Ints, waiting: Mask, queue: Ints, cursor: Ints,
    floor: int,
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

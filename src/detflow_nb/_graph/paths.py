"""Embeddings as pools of darts, and their composition in time linear in the result."""

from typing import NamedTuple

import numpy as np

from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Array, Ids, Ints

# Loops are found through a table of this many recent vertices. A collision only leaves a loop in a walk.
_TABLE_BITS = 10


class Paths(NamedTuple):
    """Edge e, from its tail to its head, maps to the walk dart[start[e]:start[e + 1]]."""

    start: Ints
    dart: Ids


@kernel
def with_room(array: Ids, size: int) -> Ids:
    """The array, or a copy of it that holds at least `size` entries."""
    if size <= len(array):
        return array
    larger = np.empty(2 * size, np.int32)
    for place in range(len(array)):
        larger[place] = array[place]
    return larger


def grown(array: Array, size: int, fill: float = 0) -> Array:
    """`with_room` for arrays of any type, outside kernels."""
    if size <= len(array):
        return array
    larger = np.full((size + size // 2, *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger


@kernel
def compose(outer: Paths, walks: Paths, end: Ints) -> Paths:
    """Replace each dart of `outer` by its walk in `walks`, and erase loops. `end` gives those darts' vertices."""
    start = np.zeros(len(outer.start), np.int64)
    darts = np.empty(len(outer.dart), np.int32)
    left_at = np.zeros(1 << _TABLE_BITS, np.int64)  # The place in `darts` of the last dart that left a vertex.
    size = 0
    for edge in range(len(start) - 1):
        for step in outer.dart[outer.start[edge] : outer.start[edge + 1]]:
            first, last = walks.start[step >> 1], walks.start[(step >> 1) + 1]
            if size + last - first > len(darts):
                darts = with_room(darts, size + last - first)
            for offset in range(last - first):
                dart = walks.dart[last - 1 - offset] ^ 1 if step & 1 else walks.dart[first + offset]
                darts[size], left_at[_slot(end[dart])] = dart, size
                size += 1
                earlier = left_at[_slot(end[dart ^ 1])]
                if start[edge] <= earlier < size and end[darts[earlier]] == end[dart ^ 1]:
                    size = earlier
        start[edge + 1] = size
    return Paths(start, darts[:size])


@inner
def _slot(vertex: int) -> int:
    return ((vertex * 0x2545F4914F6CDD1D) >> (63 - _TABLE_BITS)) & ((1 << _TABLE_BITS) - 1)

"""A 4-ary min-heap of (key, item) entries. An item whose key falls is added again, so no entry is ever looked up."""

from typing import Any

import numpy as np

from detflow_nb._graph.intrinsics import choose
from detflow_nb._jit import inlined
from detflow_nb._model.arrays import Array, Ints

#: Above every key.
FAR = 2**62
#: The entries that a heap needs beyond those that it holds.
PADDING = 3


@inlined
def push(keys: Ints, items: Array, size: int, key: int, item: Any) -> None:
    """Add an entry to a heap that has `size` of them."""
    hole = np.uint64(size)
    while hole > 0:
        parent = np.uint64(hole - np.uint64(1)) >> np.uint64(2)
        if keys[parent] <= key:
            break
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item


@inlined
def pop(keys: Ints, items: Array, size: int) -> None:
    """Drop the least entry, which leaves `size` of them."""
    key, item = keys[np.uint64(size)], items[np.uint64(size)]
    for spare in range(PADDING):  # Every entry then has four children or none, and choosing among them needs no branch.
        keys[np.uint64(size + spare)] = FAR
    hole = 0
    while 4 * hole + 1 < size:
        left = _lesser(keys, 4 * hole + 1, 4 * hole + 2)
        right = _lesser(keys, 4 * hole + 3, 4 * hole + 4)
        child = _lesser(keys, left, right)
        if keys[np.uint64(child)] >= key:
            break
        keys[np.uint64(hole)], items[np.uint64(hole)] = keys[np.uint64(child)], items[np.uint64(child)]
        hole = child
    keys[np.uint64(hole)], items[np.uint64(hole)] = key, item


@inlined
def _lesser(keys: Ints, first: int, second: int) -> int:
    return choose(keys[np.uint64(second)] < keys[np.uint64(first)], second, first)

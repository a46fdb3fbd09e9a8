"""A binary min-heap of numbered items whose keys can change: O(log n) an operation."""

from typing import NamedTuple

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Ids


class Heap(NamedTuple):
    """Slots count from 1, and item[0] is the size. An item that is not in the heap has slot 0."""

    item: Ids
    key: Array  # By slot.
    slot: Ids  # By item.


def new_heap(item_count: int, key_type: type = np.float64) -> Heap:
    return Heap(np.zeros(item_count + 1, np.int32), np.zeros(item_count + 1, key_type), np.zeros(item_count, np.int32))


@inner
def heap_set(heap: Heap, item: int, key: float) -> None:
    """Insert the item, or change its key."""
    if heap.slot[item] == 0:
        heap.item[0] += 1
        heap.slot[item] = heap.item[0]
    _settle(heap, heap.slot[item], item, key)


@inner
def heap_remove(heap: Heap, item: int) -> None:
    hole, last = heap.slot[item], heap.item[0]
    if hole != 0:
        heap.slot[item] = 0
        heap.item[0] -= 1
        if hole != last:
            _settle(heap, hole, heap.item[last], heap.key[last])


@inner
def _settle(heap: Heap, hole: int, item: int, key: float) -> None:
    items, keys, slots = heap
    while hole > 1 and keys[hole >> 1] > key:
        items[hole], keys[hole] = items[hole >> 1], keys[hole >> 1]
        slots[items[hole]] = hole
        hole >>= 1
    while 2 * hole <= items[0]:
        child = 2 * hole
        if child < items[0] and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        items[hole], keys[hole] = items[child], keys[child]
        slots[items[hole]] = hole
        hole = child
    items[hole], keys[hole], slots[item] = item, key, hole

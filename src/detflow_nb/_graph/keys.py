"""Ordering and numbering keys in linear time."""

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._jit import kernel
from detflow_nb._model.arrays import Floats, Ids, Ints


@kernel
def binary_order(values: Floats) -> Ids:
    """A stable ascending order of positive floats that may confuse values within a factor of 17/16."""
    bits = values.view(np.int64)
    key = np.empty(len(values), np.int32)
    least, most = 1 << 15, 0
    for item in range(len(values)):
        key[item] = (bits[item] >> 48) & 0x7FFF
        least, most = min(least, key[item]), max(most, key[item])
    for item in range(len(values)):
        key[item] -= least
    return group_by(key, max(most - least + 1, 0))[1]


@kernel
def densify(labels: Ints) -> tuple[Ids, int]:
    """Number the distinct labels 0, 1, ... in order of appearance, by hashing. Returns the numbers and their count."""
    bits = 2
    while 1 << bits < 2 * len(labels):
        bits += 1
    first_seen = np.zeros(1 << bits, np.int32)  # One more than the place of a label's first appearance.
    number = np.empty(len(labels), np.int32)
    count = 0
    for place, label in enumerate(labels):
        slot = np.int64((np.uint64(label) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
        while first_seen[slot] != 0 and labels[first_seen[slot] - 1] != label:
            slot = (slot + 1) & ((1 << bits) - 1)
        if first_seen[slot] == 0:
            first_seen[slot], number[place] = place + 1, count
            count += 1
        else:
            number[place] = number[first_seen[slot] - 1]
    return number, count

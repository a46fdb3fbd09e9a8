"""A bucket queue on the leading bits of positive floats: O(1) an item, plus the range of keys.

Of items with one key, the last put in is the first taken out.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._jit import inlined
from detflow_nb._model.arrays import Ids

#: Keys are below this. Each power of two has 16 of them, so values with one key lie within a factor of 17/16.
KEY_COUNT = 1 << 15
_LEAST, _SIZE = KEY_COUNT, KEY_COUNT + 1


class Buckets(NamedTuple):
    """Both arrays hold one more than an item, and 0 for none. `first` ends with a least key and the size."""

    first: Ids
    following: Ids


def new_buckets(item_count: int) -> Buckets:
    return Buckets(np.zeros(KEY_COUNT + 2, np.int32), np.empty(item_count, np.int32))


@inlined
def key_of(value: float) -> int:
    return int(np.float64(value).view(np.int64) >> 48) & (KEY_COUNT - 1)


@inlined
def put(buckets: Buckets, item: int, key: int) -> None:
    first = buckets.first
    buckets.following[item] = first[key]
    first[key] = item + 1
    first[_LEAST] = min(first[_LEAST], key) if first[_SIZE] else key
    first[_SIZE] += 1


@inlined
def least(buckets: Buckets) -> int:
    """The next item, or -1 if there is none."""
    first = buckets.first
    if first[_SIZE] == 0:
        return -1
    while first[first[_LEAST]] == 0:
        first[_LEAST] += 1
    return first[first[_LEAST]] - 1


@inlined
def take(buckets: Buckets) -> int:
    """Remove the next item and return it, or -1."""
    item = least(buckets)
    if item >= 0:
        buckets.first[buckets.first[_LEAST]] = buckets.following[item]
        buckets.first[_SIZE] -= 1
    return item

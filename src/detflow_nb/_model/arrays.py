"""Names for array types, and the limits that every part obeys."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Ids = NDArray[np.int32]  # Node and edge numbers inside kernels.
Links = NDArray[np.uint32]  # The same in the hottest loops: Numba skips its test for a negative index.
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

#: An unbounded capacity in an integer array.
INF = 2**63 - 1
#: n * max|cost| and the total flow stay below this, so that a sum of two such numbers fits in int64.
EXACT_LIMIT = 2**62
#: The most nodes, and the most arcs. Both ends of every arc and of n artificial arcs then have int32 numbers.
MAX_SIZE = 2**28


def highest(values: Array) -> Any:
    """The largest of the entries and 0, as a Python number; NaN if there is one. `max` takes 2 µs longer to start."""
    if values.size == 0:
        return 0
    return max(values.item(values.argmax()) if values.flags.carray else np.asarray(values.max()).item(), 0)


def lowest(values: Array) -> Any:
    """The smallest of the entries and 0. `argmin` would copy an array that is strided or read-only."""
    if values.size == 0:
        return 0
    return min(values.item(values.argmin()) if values.flags.carray else np.asarray(values.min()).item(), 0)


def largest_magnitude(values: Array) -> Any:
    """max |value|, with no copy and no overflow."""
    return max(highest(values), -lowest(values))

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


def largest_magnitude(values: Array) -> int:
    """max |value| of an integer array, with no copy and no overflow."""
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))

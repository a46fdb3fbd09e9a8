"""How a file says that an arc has no capacity, in ways that other solvers read correctly too. O(m)."""

import math
import re

import numpy as np

from detflow_nb._model.arrays import EXACT_LIMIT, Array, Mask
from detflow_nb._model.instances import infinity
from detflow_nb._model.validation import is_infinite

_DECLARATION = re.compile(rb"(?:^|[\r\n])[ \t]*c\s+no\s+limit:\s+(\d{1,16})\s", re.IGNORECASE)
# Below this, sums of whole numbers are exact in float64.
_LARGEST_STAND_IN = 2**53


def as_negative(capacity: Array, lower: Array) -> Array:
    """For `min` files: no limit as a negative whole number below the lower bound."""
    with np.errstate(over="ignore"):
        below = np.minimum(np.floor(np.nextafter(lower.astype(np.float64), -np.inf)), -1)
    fits = below > -EXACT_LIMIT
    spelled = np.where(fits, np.where(fits, below, 0).astype(capacity.dtype), infinity(capacity))
    return np.where(is_infinite(capacity), spelled, capacity)


def as_stand_in(capacity: Array, leaves_source: Mask, enters_sink: Mask) -> tuple[bytes, Array]:
    """For `max` files: a comment that names a number above any bounded flow, and the capacities with that number.

    A push-relabel solver fills the source's arcs, so the largest number of its type would overflow.
    """
    unlimited = is_infinite(capacity)
    if not unlimited.any():
        return b"", capacity
    cuts = [cut for cut in (leaves_source, enters_sink, ~unlimited) if not unlimited[cut].any()]
    with np.errstate(over="ignore"):
        most = min(capacity[cut].sum(dtype=np.float64) for cut in cuts)
    most = max(most, capacity[~unlimited].max(initial=0))
    if most >= _LARGEST_STAND_IN - 1:
        return b"", np.where(unlimited, -1, capacity)
    stand_in = math.ceil(most) + 1
    return f"c no limit: {stand_in}\n".encode(), np.where(unlimited, stand_in, capacity)


def declared_stand_in(opening: bytes) -> int | None:
    found = _DECLARATION.search(opening)
    return int(found[1]) if found else None

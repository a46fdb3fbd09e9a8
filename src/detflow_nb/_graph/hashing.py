"""A fixed integer hash, for choices that should look arbitrary and yet be the same in every run. O(1)."""

import numpy as np

from detflow_nb._jit import inner


@inner
def unit_hash(key: int) -> float:
    """A number in [0, 1) that depends on `key` alone: two rounds of multiply and fold."""
    bits = (np.uint64(key) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53

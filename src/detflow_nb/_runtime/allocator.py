"""Hand freed memory back to the system, between the phases of a large solve.

The GNU C library keeps freed arrays of up to 32 MB for later, in a pool for each thread. One phase's arrays rarely fit
the holes that another left, which adds a fifth to the peak.
"""

import ctypes
import functools
import sys
from collections.abc import Callable

# Below this many arcs the holes are small, and fetching their pages again would show in the time.
_LEAST_ARCS = 2**19


def return_freed_memory(arc_count: int) -> None:
    if arc_count >= _LEAST_ARCS and (trim := _trim()) is not None:
        trim(ctypes.c_size_t(0))


@functools.cache
def _trim() -> Callable[[ctypes.c_size_t], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None

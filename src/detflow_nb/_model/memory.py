"""Refuse a size that the machine, the container or the process has no memory for, before anything is allocated."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from detflow_nb._model.errors import InputError

# Python with Numba loaded takes more than this, so no limit can be lower, and small problems need not look.
_ALWAYS_FITS = 2**26
_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def check_memory(what: str, needed: int) -> None:
    if needed <= _ALWAYS_FITS:
        return
    limits = _limits()
    holder = min(limits, key=limits.__getitem__)
    if needed > limits[holder]:
        raise InputError(f"{what} need over {needed / 2**30:.1f} GiB of memory; {holder} {limits[holder] / 2**30:.1f}")


def fits_in_memory(needed: int) -> bool:
    return needed <= _ALWAYS_FITS or needed <= min(_limits().values())


def _limits() -> dict[str, float]:
    return {"this machine has": _physical(), "this container may use": _container(), "this process may use": _process()}


def _physical() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _process() -> float:
    try:
        import resource
    except ImportError:  # Windows.
        return math.inf
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def _container() -> float:
    least = math.inf
    for file in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # A group with no limit has no file, or says "max".
            least = min(least, int(file.read_text()))
    return least


def _limit_files() -> Iterator[Path]:
    """Those of the process's control group and of each group above it, in versions 1 and 2."""
    try:
        memberships = os.fsdecode(_MEMBERSHIPS.read_bytes()).splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield _GROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUPS / "memory" / folder / "memory.limit_in_bytes"

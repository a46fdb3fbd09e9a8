"""Work that can be put aside between slices: to check the clock, or to spread a build over many updates.

A piece of `Work` is a generator. It yields before each slice, and is told how many items that slice may handle.
What it computes does not depend on where the slices end.
"""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

import numpy as np

from detflow_nb._model.arrays import Array

Result = TypeVar("Result")
Work = Generator[None, int, Result]

# An item takes up to a microsecond.
_ITEMS_A_SLICE = 2**17


def in_slices(kernel: Callable[..., Any], count: int, *arguments: Any, weight: int = 1) -> Work[None]:
    """Call kernel(*arguments, first, stop) on ranges that cover `count` items, each of which counts `weight` times."""
    first = 0
    while first < count:
        stop = min(count, first + 1 + (yield) // weight)
        kernel(*arguments, first, stop)
        first = stop


def filled(count: int, value: int) -> Work[Array]:
    """`np.full` of int32."""
    array = np.empty(count, np.int32)
    yield from in_slices(lambda first, stop: array[first:stop].fill(value), count)
    return array


def finish(work: Work[Result], check: Callable[[], None] | None = None) -> Result:
    """Do all the work now, and call `check` before each slice."""
    try:
        next(work)
        while True:
            if check is not None:
                check()
            work.send(_ITEMS_A_SLICE)
    except StopIteration as done:
        result: Result = done.value
        return result

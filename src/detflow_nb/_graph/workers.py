"""Run independent kernel calls side by side.

How the work is divided depends on the input alone, and results are combined in a fixed order, so the number of cores
never changes a byte of the answer.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Value = TypeVar("Value")

#: Below this many arcs, handing work to a thread costs more than it saves.
LEAST_ARCS = 2**18


class Workers:
    def __init__(self, arc_count: int) -> None:
        self.parts = 2 if arc_count >= LEAST_ARCS else 1
        self._pool = ThreadPoolExecutor(2) if self.parts > 1 and usable_cores() > 1 else None

    def map(self, function: Callable[..., Value], *arguments: Iterable[Any]) -> list[Value]:
        """Like `map`. The calling thread takes the first call, so that it still sees Ctrl-C."""
        if self._pool is None:
            return list(map(function, *arguments))
        first, *rest = zip(*arguments, strict=False)
        futures = [self._pool.submit(function, *given) for given in rest]
        return [function(*first), *(future.result() for future in futures)]

    def halves(self, arrays: tuple[Any, ...]) -> list[list[Any]]:
        """Views of equally long arrays, a list for each part."""
        bounds = [len(arrays[0]) * part // self.parts for part in range(self.parts + 1)]
        return [[values[bounds[part] : bounds[part + 1]] for values in arrays] for part in range(self.parts)]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

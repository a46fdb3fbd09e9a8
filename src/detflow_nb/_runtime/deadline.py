"""A time limit, for one solve or over several."""

import contextlib
import math
import time
from collections.abc import Iterator

from detflow_nb._model.errors import TimeLimitError
from detflow_nb._model.validation import real


class Deadline:
    def __init__(self, time_limit: float | None) -> None:
        self._limit = math.inf if time_limit is None else real("time_limit", time_limit)
        self._end = time.monotonic() + self._limit

    def check(self) -> None:
        if time.monotonic() >= self._end:
            raise self._error()

    @contextlib.contextmanager
    def remaining(self) -> Iterator[float | None]:
        """The time left for one solve. If it runs out, the error names the caller's own limit."""
        try:
            yield None if self._limit == math.inf else max(0.0, self._end - time.monotonic())
        except TimeLimitError:
            raise self._error() from None

    def _error(self) -> TimeLimitError:
        return TimeLimitError(f"no proven optimum within the time limit of {self._limit:g} s")

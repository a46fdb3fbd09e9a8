"""One time limit over several solves."""

import contextlib
import time
from collections.abc import Iterator

from detflow_nb._model.errors import TimeLimitError
from detflow_nb._model.validation import real


class Deadline:
    def __init__(self, time_limit: float | None) -> None:
        self._limit = None if time_limit is None else real("time_limit", time_limit)
        self._started = time.monotonic()

    @contextlib.contextmanager
    def remaining(self) -> Iterator[float | None]:
        """The time left for one solve. If it runs out, the error names the caller's own limit."""
        try:
            yield None if self._limit is None else max(0.0, self._limit - (time.monotonic() - self._started))
        except TimeLimitError:
            raise TimeLimitError(f"no proven optimum within the time limit of {self._limit:g} s") from None

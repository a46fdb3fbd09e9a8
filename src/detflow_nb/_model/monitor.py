"""One solve's link to the outside: its deadline, its progress callback, Ctrl-C, its options, counts and trace.

Kernels do a bounded slice of work and return, and the drivers call `check` or `report` between slices.
"""

import contextlib
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from types import FrameType

from detflow_nb._model.errors import InputError, TimeLimitError
from detflow_nb._model.options import ChainOptions, Hint
from detflow_nb._model.results import Progress, Stats, Trace
from detflow_nb._model.tracing import Tracer
from detflow_nb._model.validation import real

Callback = Callable[[Progress], object]


class Monitor:
    def __init__(self, method: str, time_limit: float | None = None, progress: Callback | None = None) -> None:
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function, True or None, not {progress!r}")
        self.method = method
        self.batch_steps = self.cycle_steps = self.other_steps = self.spent_games = self.level_count = 0
        self.shifts: Counter[int] = Counter()
        self.rebuilds: Counter[int] = Counter()
        self.interrupted = False
        self.options = ChainOptions()
        self.hint: Hint | None = None
        self.tracer: Tracer | None = None
        self._time_limit = None if time_limit is None else real("time_limit", time_limit)
        self._started = time.monotonic()
        self._progress = progress
        self._fraction = 0.0

    def check(self) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        if self._time_limit is not None and time.monotonic() - self._started >= self._time_limit:
            raise TimeLimitError(f"no proven optimum within the time limit of {self._time_limit:g} s")

    def report(self, fraction: float) -> None:
        self.check()
        self._tell(min(fraction, 0.99))

    def finish(self) -> Stats:
        self._tell(1.0)
        levels = range(self.level_count)
        shifts, rebuilds = (tuple(counts[level] for level in levels) for counts in (self.shifts, self.rebuilds))
        return Stats(self.method, self.batch_steps, self.cycle_steps, shifts, rebuilds, self.spent_games)

    def trace(self) -> Trace | None:
        return None if self.tracer is None else self.tracer.arrays()

    def _tell(self, fraction: float) -> None:
        if self._progress is not None:
            self._fraction = max(self._fraction, fraction)
            steps = self.batch_steps + self.cycle_steps + self.other_steps
            self._progress(Progress(self.method, steps, self._fraction))


@contextlib.contextmanager
def safe_interrupts(monitor: Monitor | None = None) -> Iterator[None]:
    """Hold back a Ctrl-C that arrives while Numba wraps a kernel's result, where an exception can crash Python."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    watcher = monitor or Monitor("")

    def on_interrupt(_: int, frame: FrameType | None) -> None:
        watcher.interrupted = True  # Also covers callbacks of the compiler, which swallow exceptions.
        if frame is None or frame.f_globals.get("__name__") != "numba.core.serialize":
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if watcher.interrupted:
        raise KeyboardInterrupt

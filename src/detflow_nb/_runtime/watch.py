"""Set up the monitor of one solve from the arguments that all entry points share."""

import contextlib
from collections.abc import Iterator

from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb._runtime.tracing import Tracer


@contextlib.contextmanager
def watched(
    method: str, time_limit: float | None, progress: Callback | bool | None, trace: bool = False
) -> Iterator[Monitor]:
    with contextlib.ExitStack() as stack:
        callback = None if isinstance(progress, bool) else progress
        if progress is True:
            from detflow_nb._runtime.progress_bar import progress_bar

            callback = stack.enter_context(progress_bar())
        monitor = Monitor(method, time_limit, callback)
        monitor.tracer = Tracer() if trace else None
        yield monitor

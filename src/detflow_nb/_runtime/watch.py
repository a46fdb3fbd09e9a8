"""Set up the monitor of one solve from the arguments that all entry points share."""

import contextlib
from collections.abc import Iterator

from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb._runtime.tracing import Tracer


def watched(
    method: str, time_limit: float | None, progress: Callback | bool | None, trace: bool = False
) -> contextlib.AbstractContextManager[Monitor]:
    if progress is True:
        return _with_a_bar(method, time_limit, trace)
    monitor = Monitor(method, time_limit, None if progress is False else progress)
    monitor.tracer = Tracer() if trace else None
    return contextlib.nullcontext(monitor)


@contextlib.contextmanager
def _with_a_bar(method: str, time_limit: float | None, trace: bool) -> Iterator[Monitor]:
    from detflow_nb._runtime.progress_bar import progress_bar

    with progress_bar() as callback, watched(method, time_limit, callback, trace) as monitor:
        yield monitor

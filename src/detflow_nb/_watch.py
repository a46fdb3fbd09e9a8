"""Set up the monitor of one solve from the arguments that all entry points share."""

import contextlib
from collections.abc import Iterator

from detflow_nb._model.monitor import Callback, Monitor, safe_interrupts
from detflow_nb._model.options import ChainOptions, checked_options
from detflow_nb._model.tracing import Tracer


@contextlib.contextmanager
def watched(
    method: str, time_limit: float | None, progress: Callback | bool | None, options: ChainOptions | None, trace: bool
) -> Iterator[Monitor]:
    options = checked_options(options)
    with contextlib.ExitStack() as stack:
        if progress is True:
            from detflow_nb._progress_bar import progress_bar

            progress = stack.enter_context(progress_bar())
        monitor = Monitor(method, time_limit, None if progress is False else progress)
        monitor.options = options
        monitor.tracer = Tracer() if trace else None
        stack.enter_context(safe_interrupts(monitor))
        yield monitor

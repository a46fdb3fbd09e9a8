"""What surrounds the compiling or loading of a kernel: signals wait, and a person at a terminal is told why.

The compiler calls back into Python from LLVM, where an exception is swallowed or leaves LLVM half-way. So signal
handlers run only between one kernel and the next.
"""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

from numba.core import event


class _Abandoned(BaseException):
    """Carries a handler's exception past the compiler, which would reword an `Exception` as a typing error."""


class _HeldSignals(threading.local):
    def __init__(self) -> None:
        self.handlers: dict[int, Any] = {}
        self.pending: list[int] = []

    def hold(self) -> None:
        for number in signal.valid_signals():
            if callable(handler := signal.getsignal(number)):
                self.handlers[number] = handler
                signal.signal(number, lambda caught, _: self.pending.append(caught))

    def deliver(self) -> None:
        while self.pending:
            signal.raise_signal(self.pending.pop(0))

    def release(self) -> None:
        """Each handler is restored even if one that is already back raises meanwhile."""
        if self.handlers:
            number, handler = self.handlers.popitem()
            try:
                signal.signal(number, handler)
            finally:
                self.release()


_held = _HeldSignals()


@contextlib.contextmanager
def compilation() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or _held.handlers:
        yield
        return
    try:
        _held.hold()
        yield
    except _Abandoned as abandoned:
        raise abandoned.args[0] from None
    finally:
        _held.release()
        _held.deliver()


def let_signals_in() -> None:
    """Run the handlers of the signals that have arrived. If one raises, the compilation ends with its exception."""
    if _held.pending:
        try:
            _held.release()
            _held.deliver()
            _held.hold()
        except BaseException as error:
            raise _Abandoned(error) from None


class _Notice(event.Listener):
    """Says once why the first call is slow."""

    shown = False

    def on_start(self, started: event.Event) -> None:
        if not self.shown and started.data["dispatcher"].py_func.__module__.startswith("detflow_nb"):
            self.shown = True
            if sys.stderr is not None and sys.stderr.isatty():
                print("detflow: compiling kernels on first use; later runs load them from disk", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """The notice needs no ending."""


event.register("numba:compile", _Notice())

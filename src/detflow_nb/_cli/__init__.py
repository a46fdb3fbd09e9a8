"""The `detflow` command. NumPy and Numba are imported only after the arguments are parsed, so help is instant."""

import _thread
import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import detflow_nb as df
from detflow_nb._cli.arguments import parser
from detflow_nb._cli.messages import Exit, os_message, say


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    try:
        with _interrupts_kept():
            code = _run(argv)
            if sys.stdout is not None:
                sys.stdout.flush()
            return code
    except (KeyboardInterrupt, Exception) as error:
        code, message = _explain(error)
        if message:
            say(message)
        _drop_unwritable_output()
        return code


def _run(argv: Sequence[str] | None) -> int:
    try:
        options = parser().parse_args(argv)
    except SystemExit as stop:
        return Exit.BAD_INPUT if stop.code else Exit.OK
    return importlib.import_module(f"detflow_nb._cli.{options.command}").run(options)


def _explain(error: BaseException) -> tuple[Exit, str]:
    if _is_interrupt(error):
        return Exit.INTERRUPTED, "interrupted"
    if isinstance(error, BrokenPipeError):
        return Exit.BROKEN_PIPE, ""
    if isinstance(error, MemoryError):
        return Exit.NO_RESOURCE, "out of memory"
    if isinstance(error, ImportError):  # The classes below may be what failed to load.
        return Exit.FAILURE, f"cannot load a module: {error}"
    if isinstance(error, df.InputError):
        return Exit.BAD_INPUT, str(error)
    if isinstance(error, df.TimeLimitError):
        return Exit.TIME_LIMIT, str(error)
    if isinstance(error, OSError):
        return Exit.NO_RESOURCE, f"cannot write: {os_message(error)}"
    return Exit.FAILURE, f"internal failure: {type(error).__name__}: {error}"


def _is_interrupt(error: BaseException | None) -> bool:
    """Compiled code and imports wrap a KeyboardInterrupt in other errors."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _drop_unwritable_output() -> None:
    """Otherwise Python flushes it again at exit, and reports the same failure with a traceback."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), sys.stdout.fileno())


@contextlib.contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Python discards a Ctrl-C that lands in a finaliser or a compiler callback, so send it again."""
    usual, timers = sys.unraisablehook, []

    def resend(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            return usual(unraisable)
        timers.append(threading.Timer(0.05, _thread.interrupt_main))
        timers[-1].start()

    sys.unraisablehook = resend
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for timer in timers:
            timer.cancel()
        if timers:  # Also in place of the error that a compiler raises after its callback was cut short.
            raise KeyboardInterrupt

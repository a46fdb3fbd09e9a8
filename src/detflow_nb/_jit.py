"""The decorators that make a function a compiled, cached kernel.

Numba keys its cache on the kernel's own file, so a change to a callee in another file would leave stale
machine code behind. Here the key covers the file and every file of this package that it imports.
"""

import contextlib
import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from detflow_nb\.([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and keep the machine code on disk."""
    return _compile(function)


def inner(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array.

    It skips reference counting, which otherwise costs two atomic operations for each array at each call.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """An `inner` kernel that is copied into each caller. A real call would copy every field of every array passed."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    options.setdefault("_nrt", True)  # Otherwise a callee inherits the setting of its first caller.
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher: Any = numba.njit(**settings)(function)
    if isinstance(dispatcher, Dispatcher):  # It is the plain function under NUMBA_DISABLE_JIT.
        _widen_integer_arguments(dispatcher)
    # With no writable cache folder the kernel still runs: it is compiled in each process.
    with contextlib.suppress(RuntimeError, AttributeError, OSError):
        stamp = _source_stamp(Path(function.__code__.co_filename))
        dispatcher.enable_caching()
        dispatcher._cache._cache_file._source_stamp = stamp
    return cast(Function, dispatcher)


def _widen_integer_arguments(dispatcher: Any) -> None:
    """Make a parameter annotated `int` mean int64 in calls from other kernels.

    Numba would otherwise compile the callee again for each mix of int32, int64 and literal arguments.
    """
    resolve = dispatcher.get_call_template
    is_int = [parameter.annotation is int for parameter in inspect.signature(dispatcher.py_func).parameters.values()]

    def resolve_widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        widened = (
            numba.int64 if wide else numba.types.unliteral(given)
            for given, wide in zip(arguments, is_int, strict=False)
        )
        return resolve(tuple(widened), keywords)

    dispatcher.get_call_template = resolve_widened


class _CompileNotice(event.Listener):
    """Tells a person at a terminal, once, why the first call is slow."""

    shown = False

    def on_start(self, compilation: event.Event) -> None:
        if not self.shown and compilation.data["dispatcher"].py_func.__module__.startswith(_PACKAGE.name):
            self.shown = True
            if sys.stderr is not None and sys.stderr.isatty():
                print("detflow: compiling kernels on first use; later runs load them from disk", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        """The notice needs no ending."""


event.register("numba:compile", _CompileNotice())


@functools.cache
def _source_stamp(path: Path) -> str:
    source = path.read_bytes()
    digest = hashlib.sha256(source + (b"checked" if numba.config.BOUNDSCHECK else b""))  # type: ignore[attr-defined]
    for name in _IMPORT.findall(source):
        imported = _PACKAGE.joinpath(*name.decode().split(".")).with_suffix(".py")
        if imported.exists() and imported.parent.name != "_model":  # The model holds no compiled code.
            digest.update(_source_stamp(imported).encode())
    return digest.hexdigest()

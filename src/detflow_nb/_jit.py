"""The two decorators that make a function a compiled, cached kernel.

Numba keys its cache on the kernel's own file, so a change to a callee in another file would leave stale
machine code behind. Here the key covers the file and every file of this package that it imports.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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


def _compile(function: Function, **options: bool) -> Function:
    options.setdefault("_nrt", True)  # Otherwise a callee inherits the setting of its first caller.
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # With no writable cache folder the kernel still runs: it is compiled in each process.
    with contextlib.suppress(RuntimeError, AttributeError, OSError):
        stamp = _source_stamp(Path(function.__code__.co_filename))
        dispatcher.enable_caching()
        dispatcher._cache._cache_file._source_stamp = stamp
    return cast(Function, dispatcher)


@functools.cache
def _source_stamp(path: Path) -> str:
    source = path.read_bytes()
    digest = hashlib.sha256(source + (b"checked" if numba.config.BOUNDSCHECK else b""))  # type: ignore[attr-defined]
    for name in _IMPORT.findall(source):
        imported = _PACKAGE.joinpath(*name.decode().split(".")).with_suffix(".py")
        if imported.exists() and imported.parent.name != "_model":  # The model holds no compiled code.
            digest.update(_source_stamp(imported).encode())
    return digest.hexdigest()

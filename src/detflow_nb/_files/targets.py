"""Write chunks of UTF-8 text to a path, a stream or standard output. A regular file is replaced whole or not at all."""

import contextlib
import errno
import gzip
import importlib
import io
import os
import stat
import sys
import uuid
from collections.abc import Iterable, Iterator
from typing import IO, Any

from detflow_nb._model.errors import InputError

Target = str | os.PathLike[str] | IO[bytes] | IO[str]

_PACKERS = {".bz2": "bz2", ".xz": "lzma"}
_MAX_LINKS = 40


def write_chunks(target: Target, chunks: Iterable[bytes]) -> None:
    """A path is compressed as its suffix says. A stream that the caller opened stays open."""
    if isinstance(target, str) and target == "-":
        if sys.stdout is None:
            raise OSError(errno.EBADF, "standard output is closed")
        sys.stdout.flush()
        _write_stream(getattr(sys.stdout, "buffer", sys.stdout), chunks)
        sys.stdout.flush()
    elif isinstance(target, str | os.PathLike):
        path = os.fsdecode(target)
        with _blaming(path), _open_path(path) as file, _packed(file, path) as stream:
            _write_stream(stream, chunks)
    elif hasattr(target, "write"):
        _write_stream(target, chunks)
    else:
        raise InputError(f"target must be a path, a file object or '-', not {type(target).__name__}")


def check_writable(path: str) -> None:
    """Raise the OSError that writing to this path would, as far as it can be known without writing."""
    if os.path.isdir(path) or not os.path.basename(path):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    needed = [path] if os.path.exists(path) else []
    if _descriptor(path) is None and not _is_special(path):
        needed.append(os.path.dirname(os.path.realpath(path)))
    for place in needed:
        if not os.access(place, os.W_OK):
            code = errno.EACCES if os.path.exists(place) else errno.ENOENT
            raise OSError(code, os.strerror(code), path)


def _write_stream(stream: Any, chunks: Iterable[bytes]) -> None:
    try:
        stream.write(b"")  # Wrappers such as those of tempfile do not show by their type what they take.
    except TypeError:
        for chunk in chunks:
            stream.write(chunk.decode())
        return
    for chunk in chunks:
        written = stream.write(chunk)
        while isinstance(stream, io.RawIOBase) and written != len(chunk):  # An unbuffered stream may take a part.
            chunk = chunk[written or 0 :]
            written = stream.write(chunk)


@contextlib.contextmanager
def _blaming(path: str) -> Iterator[None]:
    """Name the caller's path in errors, and not the temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from None


def _open_path(path: str) -> contextlib.AbstractContextManager[IO[bytes]]:
    descriptor = _descriptor(path)
    if descriptor is not None:  # Opening it again would empty a file that the shell appends to.
        return open(descriptor, "wb", closefd=False)
    check_writable(path)
    return open(path, "wb") if _is_special(path) else _replacing(os.path.realpath(path))


def _descriptor(path: str) -> int | None:
    """The open file of this process that a path such as /dev/stdout stands for."""
    for _ in range(_MAX_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) in ("/dev/fd", f"/proc/{os.getpid()}/fd"):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def _is_special(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


@contextlib.contextmanager
def _replacing(path: str) -> Iterator[IO[bytes]]:
    temporary = os.path.join(os.path.dirname(path), f".detflow-{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                _copy_access(os.stat(path), temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(temporary)


def _copy_access(old: os.stat_result, path: str) -> None:
    # Not every user may give a file away, and not every file system has owners or modes.
    with contextlib.suppress(OSError, AttributeError):
        os.chown(path, -1, old.st_gid)
        os.chown(path, old.st_uid, -1)
    with contextlib.suppress(OSError):
        os.chmod(path, stat.S_IMODE(old.st_mode))


def _packed(file: IO[bytes], path: str) -> contextlib.AbstractContextManager[Any]:
    suffix = os.path.splitext(path)[1].lower()
    if suffix == ".gz":  # No name and no time in the header, so that equal problems give equal bytes.
        return gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
    if suffix in _PACKERS:
        return importlib.import_module(_PACKERS[suffix]).open(file, "wb")
    return contextlib.nullcontext(file)

"""Turn a path, a stream or standard input into chunks of text, unpacked and in an ASCII superset. O(size)."""

import codecs
import contextlib
import importlib
import io
import itertools
import os
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

from detflow_nb._model.errors import InputError

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

CHUNK_SIZE = 2**20
MAX_LINE_SIZE = 2**24
_MAGIC_SIZE = 6
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7z"}
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class UnreadableError(Exception):
    """The bytes cannot be turned into text. The caller knows the file and the line."""


@contextlib.contextmanager
def open_source(source: Source) -> Iterator[tuple[str, Iterator[bytes]]]:
    """A name for messages, and the chunks. A stream that the caller opened stays open."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        yield "standard input", _chunks(getattr(sys.stdin, "buffer", sys.stdin))
    elif isinstance(source, str | os.PathLike):
        if isinstance(source, str) and "\n" in source and not os.path.exists(source):
            raise InputError("source must be a path or a file object; wrap the text of a file in io.StringIO")
        with open(source, "rb") as stream:
            yield os.fsdecode(source), _chunks(stream)
    elif hasattr(source, "read"):
        name = getattr(source, "name", None)
        yield name if name and isinstance(name, str) else "input", _chunks(source)
    else:
        raise InputError(f"source must be a path, a file object or '-', not {type(source).__name__}")


def whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Pieces of text that end with a line feed."""
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        # A last carriage return waits, because a line feed may follow it.
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        if end:
            yield text[:end] if text.endswith(b"\n", 0, end) else text[:end] + b"\n"
        rest = text[end:]
        if len(rest) > MAX_LINE_SIZE:
            raise UnreadableError(f"the line is longer than {MAX_LINE_SIZE // 2**20} MiB")
    if rest:
        yield rest + b"\n"


class _ByteStream(io.RawIOBase):
    """Any text or binary stream as bytes, with a look at its start that needs no seek."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._pending, self._ended = stream, b"", False
        while len(self._pending) < _MAGIC_SIZE and not self._ended:
            self._pending += self._next()
        self.start = self._pending[:_MAGIC_SIZE]

    def _next(self) -> bytes:
        try:
            data = b"" if self._ended else self._stream.read(CHUNK_SIZE)
        except UnicodeError as error:
            raise UnreadableError(f"the text cannot be decoded ({error}); open the file in binary mode") from None
        self._ended = not data
        return data.encode(errors="replace") if isinstance(data, str) else bytes(data)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = memoryview(self._pending or self._next())
        size = min(len(buffer), len(data))
        buffer[:size] = data[:size]
        self._pending = data[size:]  # type: ignore[assignment]
        return size


def _chunks(stream: Any) -> Iterator[bytes]:
    chunks = _unpacked(_ByteStream(stream))
    first = next(chunks, b"")
    encoding = _wide_encoding(first)
    chunks = itertools.chain([first], chunks)
    if encoding is None:
        yield from chunks
    else:
        yield from (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))


def _unpacked(raw: _ByteStream) -> Iterator[bytes]:
    for magic, archive in _ARCHIVES.items():
        if raw.start.startswith(magic):
            advice = "; if it is a workbook, save the sheet as CSV" if archive == "zip" else ""
            raise UnreadableError(f"this is a {archive} archive; unpack it, or use gzip, bzip2 or xz{advice}")
    stream = io.BufferedReader(raw)
    packer = next((name for magic, name in _PACKERS.items() if raw.start.startswith(magic)), None)
    if packer is None:
        yield from iter(lambda: stream.read(CHUNK_SIZE), b"")
        return
    module = importlib.import_module(packer)  # Late, because Python can be built without bz2 or lzma.
    try:
        with module.open(stream) as unpacked:
            yield from iter(lambda: unpacked.read(CHUNK_SIZE), b"")
    except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise UnreadableError(f"the compressed data is cut off or damaged ({error})") from None


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, known by a byte-order mark or by the zero bytes of a first ASCII character."""
    for encoding in _WIDE_ENCODINGS:
        first = start[:4].decode(encoding, "replace")[:1]
        if first == "\ufeff" or "\0" < first < "\x7f":
            return encoding
    return None

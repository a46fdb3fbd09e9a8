"""The lines of a DIMACS file as blocks of parsed fields, with errors that name the line. O(size) time, O(1) memory."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from detflow_nb._dimacs.scanner import DECIMAL, LONG_INTEGER, MAX_FIELDS, SCIENTIFIC, SPAN, WORD, scan_lines
from detflow_nb._files.sources import UnreadableError, whole_lines
from detflow_nb._model.arrays import INF, Array, Ints, Mask
from detflow_nb._model.errors import InputError

BLOCK_ROWS = 2**14
_QUOTE_SIZE = 60
_OPENING_SIZE = 2**16
_LINE = re.compile(rb"[^\r\n]*")
_COMMENT = re.compile(rb"#|\s(?:%|//|c(?:\s|$))", re.IGNORECASE)
# What editors and web pages put in place of nothing, a space or a minus sign.
_LOOKALIKES = {"\ufeff": b"", "\u200b": b"", "\u00a0": b" ", "\u202f": b" ", "\u3000": b" ", "\u2212": b"-"}


def line_error(name: str, line: int, message: str) -> InputError:
    return InputError(f"{name}, line {line}: {message}")


def quote(text: bytes) -> str:
    """A short, printable form of a piece of the file."""
    return repr(text[:_QUOTE_SIZE].decode(errors="replace").strip() + ("..." if len(text) > _QUOTE_SIZE else ""))


def survives_as_float(whole: int | Decimal) -> bool:
    """Whether the nearest float is this number, or prints as it."""
    nearest = float(whole)
    return whole in (Decimal(nearest), Decimal(repr(nearest)))


@dataclass(frozen=True)
class Records:
    """Some lines of a file, one to a row. The scanner describes the arrays."""

    name: str
    text: bytes
    letters: Array
    places: Ints
    forms: Array
    values: Ints

    def __len__(self) -> int:
        return len(self.letters)

    def __getitem__(self, rows: slice | Ints) -> "Records":
        fields = self.places[:, rows], self.forms[:, rows], self.values[:, rows]
        return Records(self.name, self.text, self.letters[rows], *fields)

    @property
    def lines(self) -> Ints:
        return self.places[0]

    def starting_with(self, letter: str) -> "Records":
        chosen = self.letters == ord(letter)
        return self if chosen.all() else self[np.flatnonzero(chosen)]

    def words(self, row: int) -> list[bytes]:
        """The line's letter and fields, in lower case."""
        return _COMMENT.split(self._line(row).replace(b"\x1a", b" "), maxsplit=1)[0].lower().split()

    def _line(self, row: int) -> bytes:
        start = self.places[1, row]
        return self.text[start : _LINE.match(self.text, start).end()]  # type: ignore[union-attr]

    def error(self, row: int, message: str) -> InputError:
        return line_error(self.name, self.lines[row], f"{message}: {quote(self._line(row))}")

    def refuse(self, bad: Mask, message: str) -> None:
        if bad.any():
            raise self.error(int(bad.argmax()), message)

    def expect_letters(self, letters: str) -> None:
        known = np.zeros(256, bool)
        known[list(letters.encode())] = True
        self.refuse(~known[self.letters], f"a line must start with one of c, {', '.join(letters)} and then a space")

    def expect_fields(self, layout: str) -> None:
        """Check the field count against a layout such as 'n NODE SUPPLY'."""
        count = len(layout.split()) - 1
        self.refuse(self.places[2] < count, f"too few fields for '{layout}'")
        self.refuse(self.places[2] > count, f"too many fields for '{layout}'")

    def ids(self, field: int, what: str, count: int) -> Ints:
        """A field that counts from 1 to `count`, renumbered from 0."""
        values = self.values[field]
        bad = (self.forms[field] > SCIENTIFIC) | (values < 1) | (values > count)
        self.refuse(bad, f"the {what} must be a whole number from 1 to {count}")
        return values - 1

    def numbers(self, field: int, what: str, *, finite: bool) -> tuple[Array, Ints]:
        """A copy of a field's forms and values, with every span of text converted. Infinity is the integer INF."""
        forms, values = self.forms[field].copy(), self.values[field].copy()
        rows = np.flatnonzero(forms > DECIMAL)
        if len(rows):
            starts, ends = np.divmod(values[rows], SPAN)
            words = [self.text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
            for index in np.flatnonzero(forms[rows] >= LONG_INTEGER):
                self._check_unusual(rows[index], words[index], forms[rows[index]], what)
            floats = np.array(list(map(float, words)))
            self[rows].refuse(np.isinf(floats) & (forms[rows] != WORD), f"the {what} is beyond the range of float64")
            infinite = np.isinf(floats) | (np.abs(floats) == float(INF))
            forms[rows] = np.where(infinite, SCIENTIFIC, DECIMAL)
            values[rows] = np.where(infinite, np.where(floats > 0, INF, -INF), floats.view(np.int64))
        if finite:
            self.refuse((np.abs(values) == INF) & (forms != DECIMAL), f"the {what} must be finite")
        return forms, values

    def _check_unusual(self, row: int, word: bytes, form: int, what: str) -> None:
        if form == WORD:
            if word.lower() not in (b"infinity", b"+infinity", b"-infinity"):
                hint = " (use a point for decimals, and no thousands separator)" if b"," in word else ""
                raise self.error(row, f"the {what} {quote(word)} is not a number{hint}")
        elif not (math.isfinite(float(word)) and survives_as_float(Decimal(word.decode()))):
            raise self.error(row, f"the {what} does not fit in int64, and float64 would round it")


class RecordReader:
    """Iterates over blocks of records. Each block is overwritten by the next."""

    def __init__(self, name: str, chunks: Iterator[bytes]) -> None:
        self.name, self._chunks, self._next_line = name, chunks, 1
        self.opening = b""  # The start of the text, comments included.

    def __iter__(self) -> Iterator[Records]:
        letters, places = np.empty(BLOCK_ROWS, np.uint8), np.empty((3, BLOCK_ROWS), np.int64)
        forms, values = np.empty((MAX_FIELDS, BLOCK_ROWS), np.uint8), np.empty((MAX_FIELDS, BLOCK_ROWS), np.int64)
        for text in map(_plain, self._whole_lines()):
            self.opening += text[: _OPENING_SIZE - len(self.opening)]
            at, codes = 0, np.frombuffer(text, np.uint8)
            while at < len(text):
                count, at, self._next_line = scan_lines(
                    codes, at, self._next_line, letters, places, forms, values, values.view(np.float64)
                )
                if count:
                    yield Records(self.name, text, letters, places, forms, values)[:count]

    def error_at_end(self, message: str) -> InputError:
        return line_error(self.name, max(self._next_line - 1, 1), message)

    def _whole_lines(self) -> Iterator[bytes]:
        try:
            yield from whole_lines(self._chunks)
        except UnreadableError as error:
            raise line_error(self.name, self._next_line, str(error)) from None


def _plain(text: bytes) -> bytes:
    if not text.isascii():
        for character, plain in _LOOKALIKES.items():
            text = text.replace(character.encode(), plain)
    return text

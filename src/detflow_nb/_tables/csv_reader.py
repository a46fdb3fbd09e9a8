"""Read a CSV file as spreadsheets save it. Time and memory are linear, and the text is never held whole.

The header is the row, among the first, that holds the most of the expected headings under some delimiter.
"""

import codecs
import csv
import io
import unicodedata
from collections.abc import Callable, Iterator
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._files.sources import Source, UnreadableError, open_source, whole_lines
from detflow_nb._model.arrays import Ints
from detflow_nb._model.errors import InputError
from detflow_nb._model.validation import check_size
from detflow_nb._tables.columns import Layout, folded
from detflow_nb._tables.csv_numbers import Notation, NumberColumn
from detflow_nb._tables.sheet import Numbering, Sheet

#: A spreadsheet takes a cell that begins with one of these for a formula, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
#: Joins the cells of a block of a column that is only carried along. No file may hold it.
JOINER = "\0"
BLOCK_ROWS = 2**9  # Larger blocks leave the processor's cache, and set off Python's collector of old objects.

_DELIMITERS = ",;\t|"
_HEADER_LINES = 100
_USUAL_CODE_PAGE = "cp1252"
_INVISIBLE = " \t\r\n\u00a0\u202f\u3000\u200b\ufeff\x1a"


class Conventions(NamedTuple):
    """What the user says of the files, and where to say what was assumed."""

    encoding: str | None
    decimal: str | None
    notify: Callable[[str], None]


class TextNumbering(Numbering):
    """Cells that differ only in the space around them, or in how an accent is encoded, are one node."""

    def __missing__(self, cell: str) -> int:
        name = cleaned(cell)
        if name == cell:
            return super().__missing__(name)
        self[cell] = self[name]
        return self[cell]


def cleaned(cell: str) -> str:
    name = unicodedata.normalize("NFC", cell.strip(_INVISIBLE))
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS[:4]) else name


def read_csv(
    source: Source, layout: Layout, numbering: TextNumbering, conventions: Conventions
) -> tuple[Sheet, dict[str, list[str]]]:
    """The sheet, and the blocks of the other columns by heading."""
    with open_source(source) as (title, chunks):
        try:
            lines = chain.from_iterable(io.StringIO(text, newline="") for text in _decoded(chunks, title, conventions))
            opening = list(islice(lines, _HEADER_LINES))
            skipped, delimiter = _find_header(opening, layout, title)
            header_row = 1 + _row_count(opening[:skipped], delimiter)
            rows = csv.reader(chain(opening[skipped:], lines), delimiter=delimiter, skipinitialspace=True, strict=True)
            table = _Table(title, layout, numbering, Notation(title, delimiter, conventions.decimal), header_row)
            return table.read(rows)
        except UnreadableError as error:
            raise InputError(f"{title}: {error}") from None


def _decoded(chunks: Iterator[bytes], title: str, conventions: Conventions) -> Iterator[str]:
    """Pieces of whole lines. The first that is not ASCII decides between UTF-8 and a code page."""
    encoding = None
    line = 1
    for piece in whole_lines(chunks):
        if b"\0" in piece:
            raise UnreadableError("this is not a text file; save the sheet as CSV")
        if encoding is None and not piece.isascii():
            encoding = _encoding_of(piece, title, conventions)
        try:
            yield piece.decode(encoding or "ascii").removeprefix("\ufeff")
        except UnicodeDecodeError as error:
            line += piece.count(b"\n", 0, error.start)
            advice = "save it as UTF-8, or name its code page with --encoding"
            raise InputError(f"{title}, line {line}: the text is not {encoding}; {advice}") from None
        line += piece.count(b"\n")


def _encoding_of(piece: bytes, title: str, conventions: Conventions) -> str:
    try:
        piece.decode()
    except UnicodeDecodeError:
        if not piece.startswith(codecs.BOM_UTF8):
            if conventions.encoding is None:
                conventions.notify(f"{title} is not UTF-8, so it is read as Windows-1252; --encoding names another")
            return conventions.encoding or _USUAL_CODE_PAGE
    return "utf-8"


def _find_header(opening: list[str], layout: Layout, title: str) -> tuple[int, str]:
    """How many lines come before the header, and the delimiter. With no heading in sight, the widest row is blamed."""
    best, best_score = None, (0, 0)
    for skipped, line in enumerate(opening):
        for delimiter in _DELIMITERS if line.strip(_INVISIBLE + _DELIMITERS) else "":
            try:
                cells = next(csv.reader(opening[skipped:], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            header = list(map(cleaned, cells))
            known = sum(bool(layout.matches(header, role)) for role in layout.roles)
            score = known, min(len(cells), len(layout.ids + layout.required))
            if score > best_score:
                best, best_score = (skipped, delimiter), score
        if best_score[0] == len(layout.roles):
            break
    if best is None:
        raise InputError(f"{title}: the file has no header, such as {','.join(layout.ids + layout.required)}")
    return best


def _row_count(lines: list[str], delimiter: str) -> int:
    try:
        return sum(1 for _ in csv.reader(lines, delimiter=delimiter, strict=True))
    except csv.Error:
        return len(lines)


class _Table:
    """Gathers the rows, which are numbered as a spreadsheet shows them."""

    def __init__(self, title: str, layout: Layout, numbering: Numbering, notation: Notation, header_row: int) -> None:
        self._title = title
        self._layout = layout
        self._numbering = numbering
        self._notation = notation
        self._next_row = header_row

    def read(self, reader: Iterator[list[str]]) -> tuple[Sheet, dict[str, list[str]]]:
        header = list(map(cleaned, self._take(reader, 1)[0]))
        places = self._layout.locate(header, f"{self._title}, row {self._next_row - 1}")
        numbers = {role: NumberColumn(role, self._notation) for role in places if role not in self._layout.ids}
        taken = {"", "flow", *places}
        others = {name: at for at, name in enumerate(header) if at not in places.values() and folded(name) not in taken}
        carried: dict[str, list[str]] = {name: [] for name in others}
        ids = [np.empty((len(self._layout.ids), 0), np.int64)]
        rows = [np.empty(0, np.int64)]
        for cells, block_rows in self._blocks(reader, len(header), places[self._layout.ids[0]]):
            ids.append(self._numbering.number([cells[places[role]] for role in self._layout.ids]))
            rows.append(block_rows)
            for role, column in numbers.items():
                column.extend(cells[places[role]], block_rows)
            for name, at in others.items():
                carried[name].append(JOINER.join(cells[at]))
        columns: dict[str, Any] = dict(zip(self._layout.ids, np.ascontiguousarray(np.hstack(ids)), strict=True))
        ids.clear()
        columns |= {role: column.finish() for role, column in numbers.items()}
        return Sheet(self._title, columns, np.concatenate(rows)), carried

    def _blocks(self, reader: Iterator[list[str]], width: int, key: int) -> Iterator[tuple[list[Any], Ints]]:
        """The columns of each block of rows that are not empty, and the rows' numbers."""
        count = 0
        longest = None
        while block := self._take(reader, BLOCK_ROWS):
            rows = np.arange(self._next_row - len(block), self._next_row)
            cells = list(zip(*block, strict=False))
            if set(map(len, block)) != {width} or not all(map(str.strip, cells[key], repeat(_INVISIBLE))):
                is_filled = [any(map(cleaned, row)) for row in block]
                block = [row for row, keep in zip(block, is_filled, strict=True) if keep]
                rows = rows[is_filled]
                if not block:
                    continue
                longest = longest or max(width, len(block[0]))
                self._refuse_long_rows(block, rows, width, longest)
                cells = list(zip(*(row + [""] * (width - len(row)) for row in block), strict=False))
            longest = longest or width
            count += len(block)
            self._check_size(count)
            yield cells, rows

    def _take(self, reader: Iterator[list[str]], count: int) -> list[list[str]]:
        block: list[list[str]] = []
        try:
            block.extend(islice(reader, count))
        except csv.Error as error:
            place = f"{self._title}, row {self._next_row + len(block)}"
            raise InputError(f"{place}: a quotation mark is out of place, or a cell is too long ({error})") from None
        self._next_row += len(block)
        return block

    def _refuse_long_rows(self, block: list[list[str]], rows: Ints, width: int, longest: int) -> None:
        """Blank cells beyond the header pass only if the first row has them too: a comma may have split a number."""
        for cells, row in zip(block, rows, strict=True):
            if len(cells) > longest or any(map(cleaned, cells[width:])):
                raise InputError(
                    f"{self._title}, row {row}: there are {len(cells)} cells under {width} headings; "
                    "a name or a number that holds the delimiter needs quotation marks"
                )

    def _check_size(self, count: int) -> None:
        if count % (2**8 * BLOCK_ROWS) < BLOCK_ROWS:  # Now and then, because it reads the system's limits.
            try:
                check_size(len(self._numbering.names), count)
            except InputError as error:
                raise InputError(f"{self._title}, row {self._next_row - 1}: {error}") from None

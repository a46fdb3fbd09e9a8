"""Read a CSV file as spreadsheets save it. Time and memory are linear, and the text is never held whole.

The header is the row, among the first, that holds the most of the expected headings under some delimiter.
"""

import codecs
import csv
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from detflow_nb._files.sources import MAX_LINE_SIZE, Source, UnreadableError, open_source, whole_lines
from detflow_nb._model.arrays import Array
from detflow_nb._model.errors import InputError
from detflow_nb._model.validation import check_size
from detflow_nb._tables.columns import Layout, folded
from detflow_nb._tables.csv_cells import Block, blocks
from detflow_nb._tables.csv_names import Spellings, cleaned
from detflow_nb._tables.csv_numbers import Notation, NumberColumn
from detflow_nb._tables.sheet import Sheet

#: Joins the cells of a block of a column that is only carried along. No file may hold it.
JOINER = "\0"
#: The heading and the joined blocks of each column that has no role.
Carried = list[tuple[str, list[str]]]

_DELIMITERS = ",;\t|"
_HEADER_LINES = 100
_USUAL_CODE_PAGE = "cp1252"


class Conventions(NamedTuple):
    """What the user says of the files, and where to say what was assumed."""

    encoding: str | None
    decimal: str | None
    notify: Callable[[str], None]


class _Header(NamedTuple):
    names: list[str]
    delimiter: str
    row: int  # As a spreadsheet numbers it.
    end: int  # How many lines it and the title take.


def read_csv(source: Source, layout: Layout, spellings: Spellings, conventions: Conventions) -> tuple[Sheet, Carried]:
    with open_source(source) as (title, chunks):
        try:
            pieces = _recoded(chunks, title, conventions)
            opening = _opening(pieces)
            header = _find_header([line.decode() for line in opening[:_HEADER_LINES]], layout, title)
            body = chain([b"".join(opening[header.end :])], pieces)
            rows = blocks(body, header.delimiter, len(header.names), title, header.row + 1)
            return _gathered(rows, header, layout, spellings, Notation(title, header.delimiter, conventions.decimal))
        except UnreadableError as error:
            raise InputError(f"{title}: {error}") from None


def _recoded(chunks: Iterator[bytes], title: str, conventions: Conventions) -> Iterator[bytes]:
    """Pieces of whole lines, in UTF-8. The first that is not ASCII decides between UTF-8 and a code page."""
    encoding = None
    line = 1
    for piece in whole_lines(chunks):
        if b"\0" in piece:
            raise UnreadableError("this is not a text file; save the sheet as CSV")
        if encoding is None and not piece.isascii():
            encoding = _encoding_of(piece, title, conventions)
        try:
            yield piece.decode(encoding or "ascii").removeprefix("\ufeff").encode()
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


def _opening(pieces: Iterator[bytes]) -> list[bytes]:
    """Enough lines to hold the header."""
    lines: list[bytes] = []
    for piece in pieces:
        lines += piece.splitlines(keepends=True)
        if len(lines) >= _HEADER_LINES or sum(map(len, lines)) > MAX_LINE_SIZE:
            break
    return lines


def _find_header(lines: list[str], layout: Layout, title: str) -> _Header:
    """With no heading in sight it is the first row that is wide enough, so that the error shows that row."""
    best = None
    best_score = (0, 0)
    for skipped, line in enumerate(lines):
        for delimiter in _DELIMITERS if cleaned(line).strip(_DELIMITERS) else "":
            reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
            try:
                names = list(map(cleaned, next(reader)))
            except csv.Error:
                continue
            known = sum(bool(layout.matches(names, role)) for role in layout.roles)
            score = known, min(len(names), len(layout.ids + layout.required))
            if score > best_score:
                best = _Header(names, delimiter, 1 + _row_count(lines[:skipped], delimiter), skipped + reader.line_num)
                best_score = score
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


def _gathered(
    body: Iterable[Block], header: _Header, layout: Layout, spellings: Spellings, notation: Notation
) -> tuple[Sheet, Carried]:
    title = notation.title
    places = layout.locate(header.names, f"{title}, row {header.row}")
    numbers = {role: NumberColumn(role, notation) for role in places if role not in layout.ids}
    taken = {"", "flow", *places}
    others = [at for at, name in enumerate(header.names) if at not in places.values() and folded(name) not in taken]
    carried: Carried = [(header.names[at], []) for at in others]
    ids = [np.empty((len(layout.ids), 0), np.int64)]
    rows = [np.empty(0, np.int64)]
    count = longest = 0
    for block in body:
        count += len(block.rows)
        longest = longest or max(len(header.names), block.lengths[0])
        _refuse_long_rows(block, len(header.names), longest, title)
        ids.append(spellings.number(block, [places[role] for role in layout.ids]))
        rows.append(block.rows.copy())
        for role, column in numbers.items():
            column.extend(block, places[role])
        for at, (_, joined) in zip(others, carried, strict=True):
            joined.append(JOINER.join(block.column(at)))
        try:
            check_size(len(spellings.numbering.names), count)
        except InputError as error:
            raise InputError(f"{title}, row {block.rows[-1]}: {error}") from None
    columns: dict[str, Array] = {role: np.concatenate([part[at] for part in ids]) for at, role in enumerate(layout.ids)}
    ids.clear()
    columns |= {role: column.finish() for role, column in numbers.items()}
    return Sheet(title, columns, np.concatenate(rows)), carried


def _refuse_long_rows(block: Block, width: int, longest: int, title: str) -> None:
    """Blank cells beyond the header pass only if the first row has them too: a comma may have split a number."""
    is_long = (block.lengths > longest) | (block.filled > width)
    if is_long.any():
        index = is_long.argmax()
        raise InputError(
            f"{title}, row {block.rows[index]}: there are {block.lengths[index]} cells under {width} headings; "
            "a name or a number that holds the delimiter needs quotation marks"
        )

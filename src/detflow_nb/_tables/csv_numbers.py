"""Read the numbers of a CSV file as spreadsheets write them, and never guess what 1,234 means. O(size).

A file has one decimal mark. The first number that can be read in only one way, such as 2,5 or 1,234.5, settles it.
Until then a number such as 1,234 is held as a thousand times its decimal reading.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from detflow_nb._dimacs.records import survives_as_float
from detflow_nb._model.arrays import INF, Array, Floats, Ints
from detflow_nb._model.errors import InputError
from detflow_nb._tables.columns import BLANKS

_EXACT_FLOAT = 2**53
_MARK_NAMES = {".": "point", ",": "comma"}
_PLAIN_BLOCK = re.compile(r"[-0-9.,\n]*")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_INFINITY = re.compile(r"\+?(?:inf|infinity|∞)", re.IGNORECASE)
# Groups of three digits, or of two before the last as in India, and then decimals and an exponent.
_WRITTEN = r"[-+]?(?=\{mark}?[0-9])(?:[0-9]*|[1-9][0-9]{{0,2}}([{other} '])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})"
_WRITTEN += r"(?:\{mark}[0-9]*)?(?:[eE][-+]?[0-9]{{1,4}})?"
_FORMS = {mark: re.compile(_WRITTEN.format(mark=mark, other=other)) for mark, other in (".,", ",.")}
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2009\u2212\u2019", "   -'")


class _Cell(NamedTuple):
    row: int
    role: str
    text: str


class Notation:
    """What one file has shown of its decimal mark."""

    def __init__(self, title: str, delimiter: str, mark: str | None) -> None:
        self.title = title
        self.mark = mark
        self._witness: _Cell | None = None
        self._delimiter = delimiter
        self._undecided: dict[str, _Cell] = {}

    def error(self, cell: _Cell, complaint: str) -> InputError:
        role = cell.role.removeprefix("node_")
        return InputError(f"{self.title}, row {cell.row}: the {role} {cell.text[:40]!r} {complaint}")

    def read(self, cell: _Cell) -> tuple[str, str]:
        """The number as Python writes it, and its mark if that may still turn out to be the decimal one."""
        text = cell.text.translate(_LOOKALIKES).strip()
        if _INFINITY.fullmatch(text):
            return "inf", ""
        if self.mark is None and (either := _EITHER_WAY.fullmatch(text)):
            self._undecided.setdefault(either[1], cell)
            return text.replace(either[1], ""), either[1]
        marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if not marks:
            advice = "; leave the cell blank for no limit" if BLANKS.get(cell.role) == math.inf else ""
            raise self.error(cell, f"is not a plain number{advice}")
        if self.mark is None and len(marks) == 1:
            self.mark = marks[0]
            self._witness = cell
        mark = self.mark or marks[0]
        if mark not in marks:
            seen = self._witness
            reason = "--decimal says so" if seen is None else f"row {seen.row} has {seen.text!r}"
            raise self.error(cell, f"does not go with a decimal {_MARK_NAMES[mark]}, and {reason}")
        return re.sub(f"[^-+0-9eE{mark}]", "", text).replace(",", "."), ""

    def settled(self) -> str:
        """The decimal mark, once the whole file is read. Between commas, a lone point is a decimal point."""
        doubtful = [cell for mark, cell in self._undecided.items() if mark == "," or self._delimiter != ","]
        if self.mark is None and doubtful:
            complaint = (
                "is ambiguous: its mark may set off decimals or thousands; pass --decimal point or --decimal comma"
            )
            raise self.error(min(doubtful), complaint)
        return self.mark or "."


class NumberColumn:
    """Gathers one column, block by block."""

    def __init__(self, role: str, notation: Notation) -> None:
        self._role = role
        self._notation = notation
        self._blocks = [np.empty(0)]
        self._size = 0
        self._undecided: list[tuple[Ints, Array]] = []  # Places in the column, and the mark at each.
        self._long: dict[int, tuple[int, _Cell]] = {}  # By place, the integers that float64 may round.

    def extend(self, cells: Sequence[str], rows: Ints) -> None:
        values = self._plain(cells)
        self._blocks.append(self._any(cells, rows) if values is None else values)
        self._size += len(cells)

    def finish(self) -> Array:
        """int64 if all the numbers are whole, and otherwise float64."""
        values = np.concatenate(self._blocks)
        self._blocks.clear()
        mark = self._notation.settled()
        for places, marks in self._undecided:
            values[places[marks == mark]] /= 1000
        is_infinite = np.isinf(values)
        finite = np.where(is_infinite, 0, values)
        finite[[place for place, (whole, _) in self._long.items() if abs(whole) <= INF]] = 0
        if (finite == np.floor(finite)).all() and (np.abs(finite) < INF).all():
            integers = np.where(is_infinite, INF, finite.astype(np.int64))
            integers[list(self._long)] = [whole for whole, _ in self._long.values()]
            return integers
        for whole, cell in self._long.values():
            if whole != INF and not survives_as_float(whole):
                raise self._notation.error(cell, "would be rounded, because its column does not fit in integers")
        return values

    def _plain(self, cells: Sequence[str]) -> Floats | None:
        """A block of short numbers with no mark but the decimal one, or None if any cell needs a closer look."""
        text = "\n".join(cells)
        mark = self._notation.mark
        if not _PLAIN_BLOCK.fullmatch(text) or any(other in text for other in _MARK_NAMES if other != mark):
            return None
        if "," in text:
            cells = [cell.replace(",", ".") for cell in cells]
        if self._role in BLANKS and "" in cells:
            cells = [cell or str(BLANKS[self._role]) for cell in cells]
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None
        is_long = np.abs(values) >= _EXACT_FLOAT
        return values if not is_long.any() or np.count_nonzero(is_long) == cells.count("inf") else None

    def _any(self, cells: Sequence[str], rows: Ints) -> Floats:
        values = np.empty(len(cells))
        marks = np.zeros(len(cells), "U1")
        known: dict[str, tuple[float, str]] = {}
        for index, text in enumerate(cells):
            if text not in known or _EXACT_FLOAT <= abs(known[text][0]) < math.inf:
                known[text] = self._one(_Cell(int(rows[index]), self._role, text), self._size + index)
            values[index], marks[index] = known[text]
        if len(undecided := np.flatnonzero(marks)):
            self._undecided.append((self._size + undecided, marks[undecided]))
        return values

    def _one(self, cell: _Cell, place: int) -> tuple[float, str]:
        if not cell.text.strip():
            if self._role not in BLANKS:
                raise InputError(f"{self._notation.title}, row {cell.row}: the {self._role} is blank")
            return BLANKS[self._role], ""
        text, mark = self._notation.read(cell)
        value = float(text)
        if abs(value) >= _EXACT_FLOAT and text != "inf":
            if math.isinf(value):
                raise self._notation.error(cell, "is beyond the range of float64")
            if (exact := Decimal(text)) == int(exact):
                self._long[place] = int(exact), cell
        return value, mark

"""Print columns of numbers as lines of text that read back to the same values. O(size), in bounded blocks."""

from collections.abc import Iterator

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Floats, Ints

_BLOCK_ROWS = 2**15
_FIELD_SIZE = 25  # A space and the longest float, such as -2.2250738585072014e-308.
_MAX_PLACES = 9
_SPELLED = -1  # In place of a count of decimal places: the number's text is given.
_SPACE, _LF, _MINUS, _POINT, _ZERO = b" \n-.0"


def format_lines(letter: str, *columns: Array) -> Iterator[bytes]:
    """A line for each row of the int64 or float64 columns, starting with `letter`."""
    for start in range(0, len(columns[0]), _BLOCK_ROWS):
        yield _format_block(letter, [column[start : start + _BLOCK_ROWS] for column in columns])


def format_number(value: int | float) -> str:
    """The shortest text for a number, with no '.0'."""
    return str(value).removesuffix(".0")


def _format_block(letter: str, columns: list[Array]) -> bytes:
    shape = len(columns), len(columns[0])
    digits, places, floats = np.empty(shape, np.int64), np.zeros(shape, np.int8), np.empty(shape)
    for index, column in enumerate(columns):
        if column.dtype.kind == "f":
            floats[index] = column
            digits[index], places[index] = _short_decimals(column)
        else:
            digits[index] = column
    spelled = " ".join(map(repr, floats.T[places.T == _SPELLED].tolist())) + " "
    text = np.empty(shape[1] * (shape[0] * _FIELD_SIZE + 2), np.uint8)
    size = _print_rows(text, ord(letter), digits, places, np.frombuffer(spelled.encode(), np.uint8))
    return text[:size].tobytes()


def _short_decimals(values: Floats) -> tuple[Ints, Array]:
    """Each value as digits / 10^places, where a few places give it back exactly."""
    whole = (np.abs(values) < 2.0**63) & (values == np.rint(values))
    digits, places = np.where(whole, values, 0).astype(np.int64), np.where(whole, 0, _SPELLED)
    rows = np.flatnonzero(~whole & (np.abs(values) < 1e15))
    for count in range(1, _MAX_PLACES + 1):
        scaled = np.rint(values[rows] * 10**count)
        exact = (np.abs(scaled) < 1e15) & (scaled / 10**count == values[rows])
        digits[rows[exact]], places[rows[exact]] = scaled[exact], count
        rows = rows[~exact]
    return digits, places


@inner
def _print_rows(text: Array, letter: int, digits: Ints, places: Array, spelled: Array) -> int:
    at = taken = 0
    for row in range(digits.shape[1]):
        text[at] = letter
        at += 1
        for field in range(digits.shape[0]):
            text[at] = _SPACE
            at += 1
            if places[field, row] == _SPELLED:
                while spelled[taken] != _SPACE:
                    text[at] = spelled[taken]
                    at, taken = at + 1, taken + 1
                taken += 1
            else:
                at = _print_number(text, at, digits[field, row], places[field, row])
        text[at] = _LF
        at += 1
    return at


@inner
def _print_number(text: Array, at: int, digits: int, places: int) -> int:
    if digits < 0:
        text[at] = _MINUS
        at += 1
    rest, ten, end = np.uint64(abs(digits)), np.uint64(10), at
    while rest or end - at <= places:  # Last digit first.
        text[end] = rest % ten + np.uint64(_ZERO)
        rest, end = rest // ten, end + 1
        if end - at == places:
            text[end], text[end + 1] = _POINT, rest % ten + np.uint64(_ZERO)
            rest, end = rest // ten, end + 2
    for offset in range((end - at) // 2):
        text[at + offset], text[end - 1 - offset] = text[end - 1 - offset], text[at + offset]
    return end

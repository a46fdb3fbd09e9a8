"""Split text into lines and fields and parse the numbers, in one compiled pass. O(size).

The text ends with a line feed, which stops every inner loop.
"""

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import INF, Array, Floats, Ints

#: The most fields that follow a line's letter.
MAX_FIELDS = 5

# The forms of a field. The first two are stored as int64, the third as float64, the rest as a span of the text.
INTEGER = 0  # A whole number in int64.
SCIENTIFIC = 1  # The same with an exponent: the writer had a float, so rounding it to one loses nothing.
DECIMAL = 2
LONG_DECIMAL = 3  # It takes more than one float operation to round correctly.
LONG_INTEGER = 4  # Beyond int64.
WORD = 5
#: A span is start * SPAN + end.
SPAN = 2**32

_LF, _CR, _SPACE, _TAB, _END_MARK = b"\n\r \t\x1a"
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _HASH, _PERCENT, _SLASH = b"+-.09#%/"
_C, _E, _F, _I, _N = b"cefin"
_LOWER_CASE = 32
_TENTH = INF // 10
_MAX_EXPONENT = 10**9
# These powers and integers up to 2^53 are exact floats, so their product or quotient is correctly rounded.
_POWERS = np.array([float(10**power) for power in range(23)])
_EXACT_FLOAT = 2**53


@inner
def scan_lines(
    text: Array, at: int, line: int, letters: Array, places: Ints, forms: Array, values: Ints, floats: Floats
) -> tuple[int, int, int]:
    """Fill a row for each line that is not blank or a comment, until the rows or the text run out.

    `places` gets the line's number, offset and field count. `floats` is a view of `values`. A line that does not
    start with a single character gets the letter 0. Returns the row count, the next offset and the next line number.
    """
    row = 0
    while at < len(text) and row < len(letters):
        at = _skip_blanks(text, at)
        if text[at] | _LOWER_CASE != _C and not _ends_fields(text, at):
            letters[row] = text[at] | _LOWER_CASE if text[at] > _NINE and _ends_word(text[at + 1]) else 0
            places[0, row], places[1, row] = line, at
            at, count = _skip_blanks(text, at + 1), 0
            while count <= MAX_FIELDS and not _ends_fields(text, at):
                end, form, whole, fraction = _field(text, at)
                if count < MAX_FIELDS:
                    forms[count, row], values[count, row] = form, whole
                    if form == DECIMAL:
                        floats[count, row] = fraction
                at, count = _skip_blanks(text, end), count + 1
            places[2, row] = count
            row += 1
        while text[at] != _LF and text[at] != _CR:
            at += 1
        at += 2 if text[at] == _CR and text[at + 1] == _LF else 1
        line += 1
    return row, at, line


@inner
def _skip_blanks(text: Array, at: int) -> int:
    byte = text[np.uint64(at)]
    while byte == _SPACE or byte == _TAB or byte == _END_MARK or _LF < byte < _CR:  # noqa: SIM109
        at += 1
        byte = text[np.uint64(at)]
    return at


@inner
def _ends_word(byte: int) -> bool:
    return (byte == _SPACE) | (_TAB <= byte <= _CR) | (byte == _END_MARK) | (byte == _HASH)


@inner
def _ends_fields(text: Array, at: int) -> bool:
    """Whether the line ends here, or a comment starts."""
    byte = text[np.uint64(at)]
    if byte == _SLASH:
        return text[at + 1] == _SLASH
    if byte | _LOWER_CASE == _C:
        return _ends_word(text[at + 1])
    return (byte == _LF) | (byte == _CR) | (byte == _HASH) | (byte == _PERCENT)


@inner
def _field(text: Array, start: int) -> tuple[int, int, int, float]:
    """The field's end, its form, its int64 value or span, and its float value."""
    sign = -1 if text[start] == _MINUS else 1
    first = start + 1 if sign < 0 or text[start] == _PLUS else start
    at, digits = first, 0
    while _ZERO <= text[np.uint64(at)] <= _NINE and at - first < 18:
        digits = 10 * digits + (text[np.uint64(at)] - _ZERO)
        at += 1
    if at > first and _ends_word(text[at]):
        return at, INTEGER, sign * digits, 0.0
    while not _ends_word(text[at]):
        at += 1
    form, digits, fraction = _number(text, first, at)
    return at, form, sign * digits if form <= DECIMAL else start * SPAN + at, sign * fraction


@inner
def _number(text: Array, start: int, end: int) -> tuple[int, int, float]:
    """The form, int64 value and float value of a field without its sign."""
    if end - start == 3:
        word = text[start] | _LOWER_CASE, text[start + 1] | _LOWER_CASE, text[start + 2] | _LOWER_CASE
        if word[0] == _I and word[1] == _N and word[2] == _F:
            return INTEGER, INF, 0.0
    at, digits, power = _significand(text, start)
    if at == start:
        return WORD, 0, 0.0
    form = INTEGER
    if at < end:
        exponent = _exponent(text, at, end)
        if exponent > _MAX_EXPONENT:
            return WORD, 0, 0.0
        form, power = SCIENTIFIC, power + exponent
    if digits == 0:
        return form, 0, 0.0
    if power < 0:
        if 0 < digits <= _EXACT_FLOAT and -power < len(_POWERS):
            return DECIMAL, 0, digits / _POWERS[-power]
        return LONG_DECIMAL, 0, 0.0
    while power > 0 and 0 < digits <= _TENTH:
        digits, power = digits * 10, power - 1
    if power == 0 and digits > 0:
        return form, digits, 0.0
    return LONG_INTEGER if form == INTEGER else LONG_DECIMAL, 0, 0.0


@inner
def _significand(text: Array, start: int) -> tuple[int, int, int]:
    """Read digits * 10^power. Returns the end, the digits with no last zero (-1 beyond int64) and the power."""
    at, point, last, digits = start, -1, start, 0
    while _ZERO <= text[at] <= _NINE or (text[at] == _POINT and point < 0):
        if text[at] == _POINT:
            point = at
        elif text[at] != _ZERO:
            last = at
        at += 1
    if point == start and at == start + 1:
        return start, 0, 0
    for place in range(start, last + 1):
        if place != point and digits >= 0:
            digit = np.int64(text[place]) - _ZERO
            digits = 10 * digits + digit if digits <= (INF - digit) // 10 else -1  # type: ignore[assignment]
    point = at if point < 0 else point
    return at, digits, point - last - 1 if last < point else point - last


@inner
def _exponent(text: Array, at: int, end: int) -> int:
    """The value of 'e-12' and the like, or more than _MAX_EXPONENT if it is something else."""
    first = at + 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else at + 1
    if text[at] | _LOWER_CASE != _E or first >= end:
        return INF
    exponent = 0
    for place in range(first, end):
        if not _ZERO <= text[place] <= _NINE:
            return INF
        exponent = min(10 * exponent + (text[place] - _ZERO), _MAX_EXPONENT)
    return -exponent if text[at + 1] == _MINUS else exponent

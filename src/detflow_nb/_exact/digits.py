"""Numbers of any range, read exactly a few dozen bits at a time, with no arithmetic wider than 64 bits.

A number is `whole` · step + `rest`, where the step is a power of two and |rest| < step. A round of refinement solves
the problem in the whole parts and subtracts its answer from them. What still matters is then small, so a finer step
can bring in the next bits. The rest holds low bits of the given float, so it is never rounded.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import INF, Array, Floats, Ints, Mask

#: Whole parts are cut down to this size at most.
MOST_WHOLE = 2**60


class Digits(NamedTuple):
    whole: Ints
    rest: Floats

    def floats(self, step: float) -> Floats:
        """The numbers, rounded, but with their true signs."""
        return self.whole * step + self.rest

    def only(self, kept: Mask) -> "Digits":
        return Digits(self.whole[kept], self.rest[kept])


def leading_digits(values: Array, step: float) -> Digits:
    """Rounded toward zero, so that numbers far below the step do not disturb a round."""
    if values.dtype.kind == "f":
        digits = Digits(np.zeros(len(values), np.int64), values.copy())
        refine(digits, step, step, MOST_WHOLE)
        return digits
    shift = max(math.frexp(step)[1] - 1, 0)
    whole = np.sign(values) * (np.abs(values) >> shift)
    digits = Digits(whole, (values - (whole << shift)).astype(np.float64))
    refine(digits, 2.0**shift, step, MOST_WHOLE)
    digits.whole[values == INF] = MOST_WHOLE
    return digits


@inner
def refine(digits: Digits, step: float, finer: float, limit: int) -> None:
    """Go over to a finer step, in place. Numbers beyond `limit` of the new steps become just that."""
    whole, rest = digits
    for place in range(len(whole)):
        count = finer_whole(whole[place], rest[place], step, finer, limit)
        whole[place] = count
        rest[place] = rest_of(rest[place], finer) if abs(count) < limit else 0.0


@inlined
def finer_whole(whole: int, rest: float, step: float, finer: float, limit: int) -> int:
    estimate = (whole * step + rest) / finer
    if abs(estimate) >= limit:
        return limit if estimate > 0 else -limit
    if step / finer > 2 * MOST_WHOLE:  # Then the whole part is 0, or all but cancels the rest: the sum is exact.
        return int(estimate)
    return max(-limit, min(whole * int(step / finer) + int(rest / finer), limit))


@inlined
def rest_of(value: float, step: float) -> float:
    """What is left of a float when whole steps are taken from it toward zero."""
    count = value / step
    return value - np.trunc(count) * step if abs(count) < 2.0**53 else 0.0


class Tally:
    """A sum of whole numbers of ever finer steps. It is exact for as long as later terms can cancel it."""

    def __init__(self, size: int) -> None:
        self._whole = np.zeros(size, np.int64)
        self._settled = np.zeros(size)
        self._step = 0.0

    def add(self, whole: Ints, step: float) -> None:
        digits = Digits(self._whole.copy(), np.zeros(len(whole)))
        refine(digits, self._step, step, MOST_WHOLE)
        is_large = np.abs(digits.whole) == MOST_WHOLE
        self._settled[is_large] += self._whole[is_large] * self._step
        self._whole = np.where(is_large, 0, digits.whole) + whole
        self._step = step

    def floats(self) -> Floats:
        return self._settled + self._whole * self._step

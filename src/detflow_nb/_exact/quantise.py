"""Floats as whole multiples of one unit, in O(size).

Short decimals become exact integers. Other floats are rounded to the finest power of two that int64 can hold, or,
where that is too coarse, kept exact as Python integers: every float is a whole multiple of some power of two.
"""

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import EXACT_LIMIT, INF, Array, Floats, Ints
from detflow_nb._model.errors import InputError

_MOST_DECIMALS = 12
# Below this, value * 10^k is near enough to a whole number for rounding to find it.
_DECIMAL_LIMIT = 2.0**50
_SAMPLE = 64
_SCALES = np.array([[10.0**decimals] for decimals in range(_MOST_DECIMALS + 1)])


class Scaled(NamedTuple):
    """Integer arrays, and the value of their 1."""

    arrays: list[Array]
    unit: Fraction
    is_exact: bool


def as_decimals(arrays: list[Floats], limit: float) -> Scaled | None:
    """The arrays as short decimals whose digits, read as integers, stay below `limit`; or None."""
    samples = np.concatenate([values[:: 1 + len(values) // _SAMPLE] for values in arrays])
    fits_samples = (np.rint(samples * _SCALES) / _SCALES == samples).all(axis=1)
    for decimals in np.flatnonzero(fits_samples).tolist():
        scale = 10.0**decimals
        if all(_fits(values, scale, limit) for values in (samples, *arrays)):
            return Scaled([to_int64(np.rint(values * scale)) for values in arrays], Fraction(1, 10**decimals), True)
    return None


def _fits(values: Floats, scale: float, limit: float) -> bool:
    largest = np.abs(values).max(initial=0, where=values != np.inf)
    return largest * scale < min(limit, _DECIMAL_LIMIT) and bool((np.rint(values * scale) / scale == values).all())


def binary_exponent(largest: float, bits: int) -> int:
    """The exponent of the finest binary unit in which `largest` stays below 2^bits."""
    return math.frexp(largest)[1] - bits


def in_units(values: Floats, exponent: int) -> Floats:
    """values / 2^exponent. A product is several times faster than `ldexp`."""
    return values * 2.0**-exponent if abs(exponent) < 1000 else np.ldexp(values, -exponent)


def rounded_down(values: Floats, exponent: int) -> Ints:
    """Entries of 2^62 units or more become INF."""
    whole, half = np.empty(len(values), np.int64), exponent // 2  # 2^-exponent itself may be beyond float64.
    _floor_products(values, 2.0**-half, 2.0 ** (half - exponent), whole)
    return whole


@inner
def _floor_products(values: Floats, factor: float, second_factor: float, whole: Ints) -> None:
    for place in range(len(values)):
        scaled = np.floor(values[place] * factor * second_factor)
        scaled = min(scaled, -1.0) if values[place] < 0 else scaled  # It may have underflowed.
        whole[place] = np.int64(scaled) if scaled < EXACT_LIMIT else INF


def to_int64(whole: Floats) -> Ints:
    """Entries of 2^62 or more become INF."""
    if whole.max(initial=0) < EXACT_LIMIT:
        return whole.astype(np.int64)
    integers = np.full(len(whole), INF)
    np.copyto(integers, whole, "unsafe", where=whole < EXACT_LIMIT)
    return integers


def as_wide_integers(arrays: list[Array]) -> Scaled:
    """The arrays exactly, as Python integers."""
    if arrays[0].dtype.kind == "i":
        return Scaled([np.where(values == INF, np.inf, values.astype(object)) for values in arrays], Fraction(1), True)
    parts = [np.frexp(np.where(np.isinf(values), 0.0, values)) for values in arrays]
    least = min(int(exponent.min(initial=1024, where=mantissa != 0)) for mantissa, exponent in parts)
    wide = []
    for values, (mantissa, exponent) in zip(arrays, parts, strict=True):
        whole = np.ldexp(mantissa, 53).astype(np.int64).astype(object) << np.maximum(exponent - least, 0).astype(object)
        wide.append(np.where(np.isinf(values), np.inf, whole))
    return Scaled(wide, Fraction(2) ** (least - 53), True)


def to_floats(values: Array, unit: Fraction) -> Floats:
    """values * unit, correctly rounded where that is cheap."""
    if values.dtype.kind == "i" and unit.numerator == 1 and unit.denominator < 2**1000:
        return values / float(unit.denominator)
    with within_float64():
        return (values.astype(object) * unit.numerator / unit.denominator).astype(np.float64)


@contextlib.contextmanager
def within_float64() -> Iterator[None]:
    """For arithmetic on an answer, which may not overflow."""
    try:
        with np.errstate(over="raise"):
            yield
    except (OverflowError, FloatingPointError):
        raise InputError("the answer is too large for float64; scale the costs or the amounts down") from None

"""Floats as whole multiples of one unit, in O(size).

Short decimals become exact integers. Other floats are rounded to the finest power of two that int64 can hold, or,
where that is too coarse, kept exact as Python integers: every float is a whole multiple of some power of two.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from detflow_nb._model.arrays import INF, Array, Floats

_MOST_DECIMALS = 12
# Below this, value * 10^k is near enough to a whole number for rounding to find it.
_DECIMAL_LIMIT = 2.0**50
_SAMPLE = 64


class Scaled(NamedTuple):
    """Integer arrays, and the value of their 1."""

    arrays: list[Array]
    unit: Fraction
    is_exact: bool


def as_decimals(arrays: list[Array], limit: float) -> Scaled | None:
    """The arrays as short decimals whose digits, read as integers, stay below `limit`; or None."""
    if arrays[0].dtype.kind == "i":
        return Scaled(arrays, Fraction(1), True) if all(_largest(a) < limit for a in arrays) else None
    samples = np.concatenate([values[:: 1 + len(values) // _SAMPLE] for values in arrays])
    for decimals in range(_MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if _fits(samples, scale, limit) and all(_fits(values, scale, limit) for values in arrays):
            return Scaled([_to_int64(np.rint(a * scale)) for a in arrays], Fraction(1, 10**decimals), True)
    return None


def _fits(values: Floats, scale: float, limit: float) -> bool:
    return _largest(values) * scale < min(limit, _DECIMAL_LIMIT) and bool(
        (np.rint(values * scale) / scale == values).all()
    )


def _largest(values: Array) -> float:
    """The largest finite magnitude."""
    finite = values != (INF if values.dtype.kind == "i" else np.inf)
    return float(np.abs(values).max(initial=0, where=finite))


def rounded_down(arrays: list[Floats], largest: float, bits: int) -> Scaled:
    """The arrays in the finest binary unit that keeps `largest` below 2^bits. Larger entries become infinite."""
    exponent = math.frexp(largest)[1] - bits
    with np.errstate(over="ignore"):
        return Scaled([_to_int64(np.floor(np.ldexp(a, -exponent))) for a in arrays], Fraction(2) ** exponent, False)


def _to_int64(values: Floats) -> Array:
    unbounded = values >= 2.0**62
    return np.where(unbounded, INF, np.where(unbounded, 0, values).astype(np.int64))


def as_wide_integers(arrays: list[Array]) -> Scaled:
    """The arrays exactly, as Python integers."""
    if arrays[0].dtype.kind == "i":
        wide = [np.where(values == INF, np.inf, values.astype(object)) for values in arrays]
        return Scaled(wide, Fraction(1), True)
    parts = [np.frexp(np.where(np.isinf(values), 0.0, values)) for values in arrays]
    least = min(int(exponent.min(initial=1024, where=mantissa != 0)) for mantissa, exponent in parts)
    wide = []
    for values, (mantissa, exponent) in zip(arrays, parts, strict=True):
        whole = np.ldexp(mantissa, 53).astype(np.int64).astype(object) << np.maximum(exponent - least, 0).astype(object)
        wide.append(np.where(np.isinf(values), np.inf, whole))
    return Scaled(wide, Fraction(2) ** (least - 53), True)


def to_floats(values: Array, unit: Fraction) -> Floats:
    """values * unit, correctly rounded where that is cheap. OverflowError if a result is beyond float64."""
    if values.dtype.kind == "i" and unit.numerator == 1 and unit.denominator < 2**1000:
        return values / float(unit.denominator)
    return (values.astype(object) * unit.numerator / unit.denominator).astype(np.float64)

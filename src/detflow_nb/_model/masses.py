"""When the two sides of a transport problem count as equally heavy. O(points)."""

from typing import Any

import numpy as np

from detflow_nb._model.arrays import Array
from detflow_nb._model.instances import rounding_level

# What POT allows masses that sum to 1.
_SIX_DIGITS = 1.5e-6


def uniform_if_empty(given: Any, size: int) -> Any:
    """As in POT, no masses stand for equal ones that sum to 1."""
    is_empty = given.shape == (0,) if isinstance(given, np.ndarray) else isinstance(given, list | tuple) and not given
    return np.full(size, 1 / size) if is_empty and size else given


def mass_tolerance(*given: Any) -> float:
    """The share of the larger total by which the totals may differ. Whole numbers are counts, and so exact."""
    sides: list[Array] = [np.asarray(side) for side in given]
    floats = [side.astype(np.float64, copy=False) for side in sides]
    if all((side == np.floor(side)).all() for side in floats):
        return 2 * rounding_level(*sides)
    half_precision = sum(side.dtype.kind == "f" and side.itemsize == 2 for side in sides)
    return _SIX_DIGITS + half_precision * float(np.finfo(np.float16).eps)

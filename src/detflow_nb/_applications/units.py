"""Carry numbers between the caller's units and those of order 1 in which a flow is solved. O(size)."""

import math

import numpy as np

from detflow_nb._model.arrays import Floats
from detflow_nb._model.errors import InputError


def unit_of(values: Floats) -> float:
    """The power of two at or below the largest magnitude. Dividing by it rounds nothing."""
    largest = float(np.abs(values).max(initial=0.0))
    return math.ldexp(0.5, math.frexp(largest)[1]) if largest else 1.0


def check_range(name: str, advice: str, *values: Floats | float) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise InputError(f"{name} would overflow float64: {advice}")


def brief(items: np.ndarray) -> str:
    """A list of indices for a message."""
    shown = ", ".join(map(str, items[:8]))
    return f"[{shown}]" if len(items) <= 8 else f"[{shown}, ... {len(items)} in all]"

"""The two sides of a transport problem as node supplies. O(points)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._exact.integers import exact_sum
from detflow_nb._exact.quantise import binary_step, rounded
from detflow_nb._exact.units import BITS, balance
from detflow_nb._model.arrays import EXACT_LIMIT, Array
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.masses import mass_tolerance, uniform_if_empty
from detflow_nb._model.validation import finite_vector, refuse

# To conserve a share of the total below this to its own last digits, the solver may need Python integers.
_FAINT = 2.0**-26
# Totals outside these leave a unit, or a cost times a count of units, too near the ends of float64.
_LEAST_TOTAL, _MOST_TOTAL = 1e-100, 1e100


class Masses(NamedTuple):
    """`supply` times `unit` is a and then -b, but for what was `moved` at each point to balance or to round them."""

    supply: Array
    level: float  # The relative imbalance that counts as rounding.
    unit: float = 1
    moved: Array | float = 0.0

    def is_balanced(self) -> bool:
        if self.supply.dtype.kind == "i":
            return exact_sum(self.supply) == 0
        shares = self.supply.astype(np.float64) / (np.abs(self.supply).max(initial=0) or 1.0)
        return bool(abs(shares.sum()) <= self.level * np.abs(shares).sum())


def read_masses(a: ArrayLike, b: ArrayLike, shape: tuple[int, int]) -> Masses:
    a = uniform_if_empty(a, shape[0])
    b = uniform_if_empty(b, shape[1])
    sent, wanted = _side("a", a, shape[0], "rows"), _side("b", b, shape[1], "columns")
    masses = Masses(np.append(sent, -wanted), rounding_level(a, b))
    if masses.supply.dtype.kind == "i":
        return masses
    with np.errstate(over="ignore"):
        coarse = masses.supply.astype(np.float32 if masses.level > rounding_level() else np.float64)
        totals = sent.sum(), wanted.sum()
    if masses.is_balanced() and (coarse == masses.supply).all():
        return masses._replace(supply=coarse)  # Its type tells the solver how much imbalance to absorb.
    if not 0 < max(totals) < math.inf or abs(totals[0] - totals[1]) > mass_tolerance(a, b) * max(totals):
        return masses
    supply = np.append(sent, -wanted * (totals[0] / totals[1]))
    moved = np.abs(supply - masses.supply)
    return Masses(supply, max(masses.level, moved.sum() / totals[0]), moved=moved)


def in_whole_units(masses: Masses) -> Masses | None:
    """Masses with faint tails as 57-bit shares of their total, or None for all other masses."""
    if masses.supply.dtype.kind == "i":
        return None
    supply = masses.supply.astype(np.float64)
    sizes = np.abs(supply[supply != 0])
    total = sum(sizes.tolist())
    if not _LEAST_TOTAL < total < _MOST_TOTAL or sizes.min() >= _FAINT * total or not masses.is_balanced():
        return None
    unit = binary_step(total, BITS - 1)
    whole = rounded(supply, unit)
    balance(whole, masses.level, False)
    # The last term covers the rounding of the units to float64.
    moved = masses.moved + np.abs(whole * unit - supply) + np.spacing(np.abs(supply))
    return masses._replace(supply=whole, unit=unit, moved=moved)


def _side(name: str, given: ArrayLike, size: int, side: str) -> Array:
    masses = finite_vector(name, given)
    if len(masses) != size:
        raise InputError(f"{name} has {len(masses)} entries, but cost has {size} {side}")
    refuse(name, masses, masses < 0, "a mass must not be negative")
    if masses.dtype.kind == "i" and exact_sum(masses) >= EXACT_LIMIT:
        raise InputError(f"{name} sums to {exact_sum(masses)}, but it must be below 2^62; scale it down, or use floats")
    return masses

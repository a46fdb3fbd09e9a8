"""The two sides of a transport problem as node supplies. O(points)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._exact.accuracy import EPSILON
from detflow_nb._exact.integers import exact_sum
from detflow_nb._exact.quantise import Scaled, as_decimals, rounded, step_for_sum
from detflow_nb._exact.units import BITS, balance
from detflow_nb._model.arrays import EXACT_LIMIT, Array, Floats, lowest
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.masses import mass_tolerance, uniform_if_empty
from detflow_nb._model.validation import finite_vector, refuse


class Masses(NamedTuple):
    """`supply` is a and then -b, but for what was `moved` at each point to balance them."""

    supply: Array
    level: float  # The relative imbalance that counts as rounding.
    moved: Floats | float = 0.0

    def is_balanced(self) -> bool:
        if self.supply.dtype.kind == "i":
            return exact_sum(self.supply) == 0
        shares = self.supply.astype(np.float64) / (np.abs(self.supply).max(initial=0) or 1.0)
        return bool(abs(shares.sum()) <= self.level * np.abs(shares).sum())


def read_masses(a: ArrayLike, b: ArrayLike, shape: tuple[int, int], partial: bool) -> Masses:
    """Unless the transport is `partial`, b is scaled to the total of a if the two nearly agree."""
    a = uniform_if_empty(a, shape[0])
    b = uniform_if_empty(b, shape[1])
    sent, wanted = _side("a", a, shape[0], "rows"), _side("b", b, shape[1], "columns")
    masses = Masses(np.append(sent, -wanted), rounding_level(a, b))
    if masses.supply.dtype.kind == "i":
        return masses
    with np.errstate(over="ignore"):
        coarse = masses.supply.astype(np.float32 if masses.level > rounding_level() else np.float64)
        totals = sent.sum(), wanted.sum()
    if (partial or masses.is_balanced()) and (coarse == masses.supply).all():
        return masses._replace(supply=coarse)  # Its type tells the solver how much imbalance to absorb.
    if partial or not 0 < max(totals) < math.inf or abs(totals[0] - totals[1]) > mass_tolerance(a, b) * max(totals):
        return masses
    supply = np.append(sent, -wanted * (totals[0] / totals[1]))
    moved = np.abs(supply - masses.supply)
    return Masses(supply, max(masses.level, moved.sum() / totals[0]), moved)


def in_whole_units(masses: Masses) -> tuple[Scaled, Floats]:
    """The supplies as integers, and how far each is from the true one. No mass becomes 0, however faint."""
    unmoved = np.zeros(len(masses.supply))
    if masses.supply.dtype.kind == "i":
        return Scaled([masses.supply], True), unmoved
    supply = masses.supply.astype(np.float64)
    sizes = np.abs(supply)
    if len(sizes) and sizes[0] > 0 and (sizes == sizes[0]).all():
        return Scaled([np.sign(supply).astype(np.int64)], False, float(sizes[0])), unmoved
    if (units := as_decimals([supply], 2.0**BITS / (len(supply) + 1))) is not None:
        nearest = units.arrays[0]
    else:
        step = step_for_sum([supply], BITS - 1)
        nearest = rounded(supply, step)
        units = Scaled([np.where(nearest == 0, np.sign(supply).astype(np.int64), nearest)], False, step)
    whole = units.arrays[0].copy()
    balance(whole, masses.level, units.is_exact)
    moved = np.abs(units.floats(whole - nearest) - (supply - units.floats(nearest)))
    return units._replace(arrays=[whole]), (1 + EPSILON) * moved


def _side(name: str, given: ArrayLike, size: int, side: str) -> Array:
    masses = finite_vector(name, given)
    if len(masses) != size:
        raise InputError(f"{name} has {len(masses)} entries, but cost has {size} {side}")
    if lowest(masses) < 0:
        refuse(name, masses, masses < 0, "a mass must not be negative")
    if masses.dtype.kind == "i" and exact_sum(masses) >= EXACT_LIMIT:
        raise InputError(f"{name} sums to {exact_sum(masses)}, but it must be below 2^62; scale it down, or use floats")
    return masses

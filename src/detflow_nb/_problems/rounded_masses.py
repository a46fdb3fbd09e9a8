"""Transport float masses as whole 57-bit shares of their total, however faint their tails. O(points) beside the solve.

Moving a mass changes the optimum by at most the dearest detour times as much. If that bound is too poor, the exact
masses are sent along the same pairs: the potentials prove any plan on them.
"""

import numpy as np

from detflow_nb._exact.accuracy import ACCURACY, LEVERAGE, TINY
from detflow_nb._model.arrays import Floats, Ints, largest_magnitude
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._problems.masses import Masses, in_whole_units
from detflow_nb._problems.shipments import Carrier, Shipment
from detflow_nb._proofs.failures import exact_total


def in_rounded_masses(carrier: Carrier, masses: Masses) -> Shipment | None:
    """None if the units prove too coarse."""
    units, moved = in_whole_units(masses)
    if not carrier.partial and units.arrays[0].sum() != 0:
        return None
    try:
        whole = carrier.ship(units.arrays[0])
    except InfeasibleError as refusal:
        if _is_stranded(masses, units.arrays[0], refusal.nodes):
            raise
        return None
    supply = masses.supply.astype(np.float64)
    amount = units.floats(whole.amount)
    within = np.minimum(amount, np.minimum(supply[whole.row], -supply[carrier.shape[0] + whole.column]))
    clipped = float(np.abs(whole.price * (amount - within)).sum())
    shipment = whole._replace(amount=within, error=whole.error * units.unit + TINY * bool(whole.error))
    if carrier.partial:  # The potentials may hold the price of a forbidden pair, which nobody pays.
        return _with_error(shipment, clipped + 2 * largest_magnitude(whole.price) * float(moved.sum()))
    has_optimum = exact_total(supply) == 0 and not np.any(masses.moved)
    rounded = _with_error(shipment, clipped + _price_of(moved + masses.moved, whole, carrier, has_optimum))
    if _is_accurate(rounded, masses.level):
        return rounded
    if not has_optimum or (exact := carrier.along(whole, supply)) is None:
        return None
    shipment = shipment._replace(amount=exact)
    return shipment if _is_accurate(shipment, masses.level) else None


def _is_accurate(shipment: Shipment, level: float) -> bool:
    size = float(np.abs(shipment.price * shipment.amount).sum())
    return shipment.error <= max(ACCURACY, LEVERAGE * level) * size


def _price_of(moved: Floats, whole: Shipment, carrier: Carrier, has_optimum: bool) -> float:
    """Masses that do not sum to 0 have no exact optimum to compare with, and get a first-order estimate."""
    if not moved.any():
        return 0.0
    if has_optimum:
        return carrier.dearest_detour * float(moved.sum()) + TINY * bool(carrier.dearest_detour)
    return float(np.abs(whole.potential * moved).sum())


def _with_error(shipment: Shipment, error: float) -> Shipment:
    return shipment._replace(error=shipment.error + error)


def _is_stranded(masses: Masses, whole: Ints, nodes: Ints) -> bool:
    """No allowed pair can relieve the set, so it is enough that the true masses lean the same way as the whole ones."""
    supply = np.sign(whole[nodes].sum()) * masses.supply[nodes].astype(np.float64)
    return exact_total(np.append(supply, -masses.level * np.abs(supply))) > 0

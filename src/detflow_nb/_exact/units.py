"""Choose int64 units for the costs and the amounts of a float problem, in a few passes over the arcs.

Costs only ever fall, so the optimum at the new costs is a lower bound.
"""

import math
from fractions import Fraction

import numpy as np

from detflow_nb._exact.integers import exact_sum
from detflow_nb._exact.quantise import (
    Scaled,
    as_decimals,
    as_wide_integers,
    binary_exponent,
    in_units,
    rounded_down,
    to_int64,
)
from detflow_nb._model.arrays import INF, Array, Floats, Ints
from detflow_nb._model.instances import MinCostInstance

#: Bits for n * max|cost| and for the total flow: a little under the limit of 62.
BITS = 58
#: A number of fewer units than this has lost too many digits.
RESOLVED = 2.0**10
# A cost forbids its arc if it is this large, and this many times the next smaller one.
_FORBIDDING = 2.0**19
# Forbidding costs are cut down to this many times the largest other cost.
_STILL_FORBIDDING = 64
# A capacity this many times the total supply is taken to mean "no bound".
_BOUNDLESS = 2.0**30
_SAMPLE = 1024


def amounts_of(problem: MinCostInstance) -> list[Array]:
    return [problem.capacity, problem.supply] + ([] if problem.lower is None else [problem.lower])


def in_scale(problem: MinCostInstance, costs: Scaled, amounts: Scaled) -> MinCostInstance:
    capacity, supply, *lower = amounts.arrays
    return MinCostInstance(problem.tail, problem.head, costs.arrays[0], capacity, supply, lower[0] if lower else None)


def quick_costs(cost: Array, node_count: int) -> Scaled:
    bits = BITS - node_count.bit_length()
    highest, lowest = cost.max(initial=0).item(), cost.min(initial=0).item()
    if cost.dtype.kind == "i":
        return Scaled([cost], Fraction(1), True) if max(highest, -lowest) < 2**bits else as_wide_integers([cost])
    if decimals := as_decimals([cost], 2.0**bits):
        return decimals
    if highest >= _FORBIDDING and (ceiling := _cost_ceiling(cost, highest, lowest)) < highest:
        cost, highest = np.minimum(cost, ceiling), ceiling
        if decimals := as_decimals([cost], 2.0**bits):
            return decimals._replace(is_exact=False)
    exponent = binary_exponent(max(highest, -lowest), bits)
    return Scaled([rounded_down(cost, exponent)], Fraction(2) ** exponent, False)


def _cost_ceiling(cost: Floats, highest: float, lowest: float) -> float:
    """What to cut costs down to, so that forbidding ones do not take all the bits."""
    sample = np.append(cost[:: 1 + len(cost) // _SAMPLE], highest)
    sample = np.sort(sample[sample > 0])
    gaps = np.flatnonzero(sample[1:] >= _FORBIDDING * np.maximum(sample[:-1], 1))
    if not len(gaps):
        return math.inf
    ordinary = cost.max(initial=-lowest, where=cost < _FORBIDDING * sample[gaps[0]])
    return float(_STILL_FORBIDDING * ordinary)


def quick_amounts(problem: MinCostInstance, level: float) -> Scaled | None:
    """Capacities, supplies and lower bounds in int64, or None if they span too much. Huge capacities are dropped."""
    capacity, *fixed = amounts_of(problem)
    total = sum(float(np.abs(values).sum(dtype=np.float64)) for values in fixed)
    if capacity.dtype.kind == "i":
        return Scaled([capacity, *fixed], Fraction(1), True) if total < 2**BITS else None
    if capacity.min(initial=np.inf) < np.inf:
        boundless = _BOUNDLESS * (total or capacity.min(initial=np.inf, where=capacity > 0))
        bounded = np.flatnonzero(capacity <= min(boundless, np.finfo(float).max))
    else:
        bounded = np.zeros(0, np.int64)
    bounds = capacity[bounded]
    if len(bounds) and problem.cost.min() < 0:  # Negative cycles carry flow that no supply accounts for.
        total += float(np.abs(bounds).sum())
    limit = 2.0**BITS / max(len(capacity) + len(problem.supply), 1)
    scaled = as_decimals([bounds, *fixed], limit) or _rounded_amounts([bounds, *fixed], total)
    if scaled is None:
        return None
    whole = np.full(len(capacity), INF)
    whole[bounded] = scaled.arrays[0]
    return scaled._replace(arrays=[whole, balanced(scaled.arrays[1], level, scaled.is_exact), *scaled.arrays[2:]])


def _rounded_amounts(amounts: list[Floats], total: float) -> Scaled | None:
    exponent = binary_exponent(total, BITS)
    least = min(np.abs(values).min(initial=np.inf, where=values != 0) for values in amounts)
    if total == math.inf or np.ldexp(least, -exponent) < RESOLVED:
        return None
    # Rounding to the nearest keeps a supply equal to its opposite demand, and to a capacity that just carries it.
    whole = [to_int64(np.rint(in_units(values, exponent))) for values in amounts]
    return Scaled(whole, Fraction(2) ** exponent, False)


def balanced(supply: Ints, level: float, is_exact: bool) -> Ints:
    """Spread an imbalance that is only rounding error over the supplies and demands, in proportion."""
    imbalance = exact_sum(supply)
    if imbalance == 0:
        return supply
    running = np.cumsum(np.abs(supply), dtype=np.float64)
    if abs(imbalance) > level * running[-1] + (0 if is_exact else np.count_nonzero(supply)):
        return supply
    return supply - np.diff(np.rint(imbalance * (running / running[-1])).astype(np.int64), prepend=0)

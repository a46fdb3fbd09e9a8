"""Choose int64 units for the costs and the amounts of a float problem, in a few passes over the arcs.

Costs only ever fall, so the optimum at the new costs is a lower bound.
"""

import math
import sys

import numpy as np

from detflow_nb._exact.quantise import Scaled, as_decimals, binary_step, rounded, rounded_down
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Floats, Ints, highest, lowest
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
_LARGEST = sys.float_info.max


def cost_bits(node_count: int) -> int:
    return BITS - node_count.bit_length()


def in_scale(problem: MinCostInstance, costs: Scaled, amounts: Scaled) -> MinCostInstance:
    capacity, supply, *lower = amounts.arrays
    return MinCostInstance(problem.tail, problem.head, costs.arrays[0], capacity, supply, lower[0] if lower else None)


def quick_costs(cost: Array, node_count: int) -> Scaled:
    bits = cost_bits(node_count)
    most, least = highest(cost), lowest(cost)
    if cost.dtype.kind == "i":
        shift = max(max(most, -least).bit_length() - bits, 0)
        return Scaled([cost >> shift], False, 2.0**shift) if shift else Scaled([cost], True)
    if decimals := as_decimals([cost], 2.0**bits):
        return decimals
    if (ceiling := cost_ceiling(cost, most, least)) < most:
        cost, most = np.minimum(cost, ceiling), ceiling
        if decimals := as_decimals([cost], 2.0**bits):
            return decimals._replace(is_exact=False)
    step = binary_step(max(most, -least), bits)
    return Scaled([rounded_down(cost, step)], False, step)


def cost_ceiling(cost: Floats, most: float, least: float) -> float:
    """What to cut costs down to, so that forbidding ones do not take all the bits."""
    if most < _FORBIDDING:
        return math.inf
    sample = np.append(cost[:: 1 + len(cost) // _SAMPLE], most)
    sample = np.sort(sample[(sample > 0) & (sample <= most)])
    gaps = np.flatnonzero(sample[1:] / _FORBIDDING >= np.maximum(sample[:-1], 1))
    if not len(gaps):
        return math.inf
    ordinary = cost.max(initial=-least, where=cost < _FORBIDDING * sample[gaps[0]])
    return float(_STILL_FORBIDDING * ordinary)


def quick_amounts(problem: MinCostInstance, level: float) -> Scaled | None:
    """Capacities, supplies and lower bounds in int64, or None if they span too much. Huge capacities are dropped."""
    capacity = problem.capacity
    fixed = [problem.supply] if problem.lower is None else [problem.supply, problem.lower]
    sizes = [_sizes(values.astype(np.float64, copy=False)) for values in fixed]
    total = sum(size[0] for size in sizes)
    if capacity.dtype.kind == "i":
        return Scaled([capacity, *fixed], True) if total < 2**BITS else None
    room, narrowest, widest = _sizes(capacity)
    if widest > (boundless := _BOUNDLESS * (total or narrowest)):
        capacity = np.where(capacity > boundless, np.inf, capacity)
        room, narrowest, _ = _sizes(capacity)
    if room and lowest(problem.cost) < 0:  # Negative cycles carry flow that no supply accounts for.
        total += room
    amounts = [capacity, *fixed]
    scaled = as_decimals(amounts, 2.0**BITS / max(len(capacity) + len(problem.supply), 1))
    if scaled is None:
        step = binary_step(total, BITS)
        if total == math.inf or min(narrowest, *(size[1] for size in sizes)) < RESOLVED * step:
            return None
        # Rounding to the nearest keeps a supply equal to its opposite demand, and to a capacity that just carries it.
        scaled = Scaled([rounded(values, step) for values in amounts], False, step)
    balance(scaled.arrays[1], level, scaled.is_exact)
    return scaled


@inner
def _sizes(values: Floats) -> tuple[float, float, float]:
    """The sum, the least and the greatest of the sizes that are neither 0 nor infinite."""
    total, least, most = 0.0, np.inf, 0.0
    for value in values:
        size = abs(value)
        if 0 < size <= _LARGEST:
            total += size
            least = min(least, size)
            most = max(most, size)
    return total, least, most


@inner
def balance(supply: Ints, level: float, is_exact: bool) -> None:
    """Spread an imbalance that is only rounding error over the supplies and demands, in proportion and in place."""
    imbalance = total = rounded_count = 0
    for amount in supply:
        imbalance += amount
        total += abs(amount)
        rounded_count += amount != 0 and not is_exact
    if imbalance == 0 or abs(imbalance) > level * total + rounded_count:
        return
    running = taken = 0
    for node in range(len(supply)):
        running += abs(supply[node])
        due = int(np.rint(imbalance * (running / total)))
        supply[node] -= due - taken
        taken = due

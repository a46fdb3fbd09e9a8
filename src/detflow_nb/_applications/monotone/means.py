"""The best common value of a group of nodes, and the slopes of their losses. O(the group) for each of a few trials."""

import math
from typing import NamedTuple

from detflow_nb._convex.sums import plus
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._proofs.isotonic import LEAST_MARGIN, LEAST_SLOPE, MARGIN

# A slope that underflows keeps its sign at this size, which the proof takes for nothing.
_FAINT = LEAST_SLOPE * 2.0**-40
_PRECISION = 2.0**-51


class Loss(NamedTuple):
    """Σ weight · |x - y|^p within bounds, in the units of the proof."""

    y: Floats
    weight: Floats
    p: float
    lower: float
    upper: float
    per_value: float


@inlined
def slope(loss: Loss, node: int, residual: float, unit: float) -> float:
    weight = loss.weight[node]
    if weight == 0.0 or residual == 0.0:
        return 0.0
    if loss.p == 2.0:
        return weight * (residual * loss.per_value)
    size = weight if loss.p == 1.0 else weight * (abs(residual) / unit) ** (loss.p - 1)
    return math.copysign(max(size, _FAINT), residual)


@inner
def data_range(loss: Loss, nodes: Ids) -> tuple[float, float]:
    """Of the nodes that have weight."""
    least, most = math.inf, -math.inf
    for node in nodes:
        if loss.weight[node] > 0.0:
            least, most = min(least, loss.y[node]), max(most, loss.y[node])
    return least, most


@inner
def residual_unit(value: float, least: float, most: float) -> float:
    return max(value - least, most - value, 0.0) + MARGIN * abs(value) + LEAST_MARGIN


@inner
def best_value(loss: Loss, nodes: Ids, least: float, most: float) -> float:
    """The p-mean of data in this range. For p = 1 it is one of the data."""
    if least >= most:
        return least if least == most else 0.0
    if loss.p == 2.0:
        return min(max(_mean(loss, nodes), least), most)
    root = _root(loss, nodes, least, most)
    if loss.p > 1.0:
        return root
    nearest = least
    for node in nodes:
        if loss.weight[node] > 0.0 and abs(loss.y[node] - root) < abs(nearest - root):
            nearest = loss.y[node]
    return nearest


@inner
def _mean(loss: Loss, nodes: Ids) -> float:
    mass = mass_rest = moment = moment_rest = 0.0
    for node in nodes:
        mass, mass_rest = plus(mass, mass_rest, loss.weight[node])
        moment, moment_rest = plus(moment, moment_rest, slope(loss, node, loss.y[node], 1.0))
    return moment / mass / loss.per_value


@inner
def _root(loss: Loss, nodes: Ids, least: float, most: float) -> float:
    """Where the slopes sum to 0: by false position, and by halving whenever that has not halved the bracket."""
    low, high, at_low, at_high, is_slow = least, most, -1.0, 1.0, False
    while high - low > _PRECISION * max(-low, high) + LEAST_MARGIN:
        width = high - low
        trial = low + width * (at_low / (at_low - at_high))
        if is_slow or not low < trial < high:
            trial = _middle(low, high)
        total, rest, size, unit = 0.0, 0.0, 0.0, residual_unit(trial, least, most)
        for node in nodes:
            term = slope(loss, node, trial - loss.y[node], unit)
            total, rest = plus(total, rest, term)
            size += abs(term)
        if abs(total) <= _PRECISION * size:
            return trial
        if total < 0.0:
            low, at_low, at_high = trial, total / size, at_high / (1.0 + is_slow)
        else:
            high, at_high, at_low = trial, total / size, at_low / (1.0 + is_slow)
        is_slow = not is_slow and high - low > width / 2
    return low if abs(low) < abs(high) else high


@inner
def _middle(low: float, high: float) -> float:
    """Of the digits where the ends are alike, and of the exponents where they are not."""
    if low < 0.0 < high:
        return 0.0
    near, far = max(min(abs(low), abs(high)), LEAST_MARGIN / 2), max(abs(low), abs(high))
    return math.copysign(math.sqrt(near) * math.sqrt(far), low + high) if far > 4 * near else low / 2 + high / 2

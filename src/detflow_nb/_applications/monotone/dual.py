"""Isotonic regression by the paper's reduction: the dual of one convex flow on n + 1 nodes and about m + n arcs.

Each arc of the order is uncapacitated, at the cost y[head] - y[tail]. An arc from an added ground to each node has the
conjugate of that node's loss w |r|^p as its cost: (p - 1) w |g / (p w)|^q with 1/p + 1/q = 1, or nothing within
|g| <= w where p = 1. The potentials are then the residuals y - x, and the arcs with flow tie the fit's pools together.
"""

import numpy as np

from detflow_nb._applications.monotone.order import Order
from detflow_nb._applications.units import unit_of
from detflow_nb._convex.layout import Layout
from detflow_nb._convex.problem import read_problem
from detflow_nb._convex.solve import descend
from detflow_nb._model.arrays import Floats, Mask
from detflow_nb._model.options import Settings
from detflow_nb._proofs.isotonic import Regression
from detflow_nb._runtime.monitor import Monitor
from detflow_nb.costs import Cost, Custom, Linear, Power

# An arc whose ends differ by less than this share of the worst residual counts as tied.
_CLOSE = 1e-6
_AIM = 1e-12
# The exponential of this, squared, is still a float64.
_SAFE_EXPONENT = 300.0


def tied_arcs(problem: Regression, order: Order, settings: Settings, monitor: Monitor) -> Mask:
    """The arcs whose ends the interior-point method gives the same value."""
    weight, p, ground = problem.weight / unit_of(problem.weight), problem.p, len(problem.y)
    y = np.clip(problem.y, problem.y[weight > 0].min(), problem.y[weight > 0].max())
    y = y / unit_of(y)
    low, high = order.below(y), order.above(y)  # The optimum lies between these.
    if (unit := float((high - low).max()) / 2) == 0:
        return np.zeros(len(problem.tail), np.bool_)
    arcs = np.flatnonzero(high[problem.tail] > low[problem.head])
    tail, head, none = problem.tail[arcs], problem.head[arcs], np.zeros(len(arcs))
    steepest, most = _flow_bounds(y / unit, weight, p, low / unit, high / unit)
    cost: Cost = Linear(np.append((y[head] - y[tail]) / unit, np.zeros(ground)))
    if p > 1:
        cost = cost + _conjugate(np.append(none, weight), p)
    ends = np.append(tail, np.full(ground, ground)), np.append(head, np.arange(ground))
    bounds = {"lower": np.append(none, -steepest), "capacity": np.append(none + most, steepest)}
    dual = read_problem(*ends, cost, supply=np.zeros(ground + 1), **bounds)
    potential = descend(Layout(dual, float(steepest.mean())), _AIM, settings, monitor).potential.value
    x = y / unit - potential[:ground]
    tied = np.zeros(len(problem.tail), np.bool_)
    tied[arcs] = ~(x[head] - x[tail] > _CLOSE)
    return tied


def _conjugate(weight: Floats, p: float) -> Cost:
    """The conjugate of each loss, and nothing where the weight is 0."""
    q, width = p / (p - 1), np.where(weight > 0, p * weight, 1.0)
    if q <= 2 or q * np.abs(np.log(width)).max() < _SAFE_EXPONENT:
        return Power((p - 1) * weight * width**-q, q)
    return Custom(_steep_power, (p - 1) * weight, width, q)


def _steep_power(flow: float, height: float, width: float, q: float) -> tuple[float, float, float]:
    """height · |flow / width|^q, for a q so large that width^q is beyond float64."""
    share = flow / width
    rate = height * abs(share) ** (q - 2) if height > 0 else 0.0
    return rate * share * share, q * rate * share / width, q * (q - 1) * rate / width / width


def _flow_bounds(y: Floats, weight: Floats, p: float, low: Floats, high: Floats) -> tuple[Floats, float]:
    """Bounds on each node's slope at the optimum, and on any arc's flow. Only those of p = 1 can be met."""
    enough, is_free = float((weight * np.abs((low + high) / 2 - y) ** p).sum()), high > low
    # By Hölder's inequality this bounds the sum of all slopes without their signs, and no arc carries over half.
    most = p * float(weight[is_free].sum()) ** (1 / p) * enough ** (1 - 1 / p)
    if p == 1:
        return weight, most
    reach = np.maximum(np.fmin(np.maximum(y - low, high - y), (enough / weight) ** (1 / p)), 1.0)
    # The margin is on the residual: for p near 1, twice the slope would cost 2^q times as much.
    return np.minimum(p * weight * (reach * 2 ** (1 / p)) ** (p - 1), most) * is_free, most

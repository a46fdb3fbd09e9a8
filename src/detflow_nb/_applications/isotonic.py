"""Isotonic regression in the p-norm on a DAG, as the dual of one convex flow on n + 1 nodes and about m + n arcs.

Each arc of the DAG is uncapacitated, at the cost y[head] - y[tail]. An arc from an added ground to each node has the
conjugate of that node's loss w |r|^p as its cost: (p - 1) w |g / (p w)|^q with 1/p + 1/q = 1, or nothing within
|g| <= w where p = 1. The potentials are then the residuals y - x, and minus the cost bounds the loss from below.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.inner import inner_flow, watched_solve
from detflow_nb._applications.order import Order, sorted_order
from detflow_nb._applications.pooling import pooled, snapped
from detflow_nb._applications.results import IsotonicResult
from detflow_nb._applications.units import check_range, times_power, unit_of
from detflow_nb._jit import kernel
from detflow_nb._model.arrays import Floats, Mask
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.validation import arc_ends, finite_vector, positive_vector, real
from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb.costs import Cost, Custom, Linear, Power

# An arc counts as tied where its flow is this many times its slack.
_CLEARLY = 100.0
# Most flows are far below their bound, and the descent is quickest from about this share of it.
_TYPICAL_SHARE = 2.0**-10
# The exponential of this, squared, is still a float64.
_SAFE_EXPONENT = 300.0


class _Loss(NamedTuple):
    """Σ weight · |(x - y) / unit|^p, where `unit` is the least that any monotone fit's worst error can be."""

    y: Floats
    weight: Floats
    p: float
    unit: float

    def at(self, x: Floats) -> float:
        with np.errstate(over="ignore"):
            return float((self.weight * np.abs((x - self.y) / self.unit) ** self.p).sum())


def isotonic_regression(
    tail: ArrayLike,
    head: ArrayLike,
    y: ArrayLike,
    p: float = 2,
    weight: ArrayLike | None = None,
    *,
    tol: float = 1e-8,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> IsotonicResult:
    """The x that minimises Σ weight · |x - y|^p, with x[tail] <= x[head] exactly on every arc of a DAG.

    >>> isotonic_regression([0, 1, 2], [1, 2, 3], y=[1, 4, 2, 5]).x
    array([1., 3., 3., 5.])
    """
    with watched_solve(tol, method, time_limit, progress) as monitor:
        y = finite_vector("y", y).astype(np.float64)
        tail, head, node_count = arc_ends(tail, head, len(y))
        p = real("p", p, 1.0, np.finfo(float).max)
        weight = positive_vector("weight", 1.0 if weight is None else weight, node_count)
        order = sorted_order(node_count, tail, head)
        if (y[tail] <= y[head]).all():
            return IsotonicResult(y, 0.0, 0.0, monitor.finish())
        y_unit, weight_unit = unit_of(y), unit_of(weight)
        scaled = y / y_unit
        low, high = order.below(scaled), order.above(scaled)
        loss = _Loss(scaled, weight / weight_unit, p, float((high - low).max()) / 2)
        x, gap = _fit(order, loss, low, high, tol, monitor)
        objective, gap = times_power(np.array([loss.at(x), gap]), weight_unit, loss.unit * y_unit, p).tolist()
        check_range("the objective", "scale y or the weights down", objective)
        return IsotonicResult(x * y_unit, objective, gap, monitor.finish())


def _fit(order: Order, loss: _Loss, low: Floats, high: Floats, tol: float, monitor: Monitor) -> tuple[Floats, float]:
    """The fit and its gap. The optimum lies between the monotone `low` and `high`."""
    may_bind = high[order.tail] > low[order.head]
    binding = Order(order.tail[may_bind], order.head[may_bind])
    estimate, tied, bound = _solve_dual(binding, loss, low, high, tol / 4, monitor)
    sharp = snapped(estimate, loss.y) if loss.p == 1 else pooled(binding, tied, loss.y, loss.weight, loss.p, monitor)
    sharp, estimate = (_monotone(order, np.clip(x, low, high)) for x in (sharp, estimate))
    x = sharp if loss.at(sharp) <= loss.at(estimate) * (1 + 2.0**-44) else estimate
    gap = max(loss.at(x) - bound, 0.0)
    if not gap <= tol * bound:
        raise ConvergenceError(
            f"the fit is proven only to a relative gap of {gap / loss.at(x):.1e}, but tol is {tol:g}"
        )
    return x, gap


def _monotone(order: Order, x: Floats) -> Floats:
    return (order.below(x) + order.above(x)) / 2  # Rounding keeps the order of sums.


def _solve_dual(
    order: Order, loss: _Loss, low: Floats, high: Floats, tol: float, monitor: Monitor
) -> tuple[Floats, Mask, float]:
    """A nearly optimal fit, the arcs that it holds tight, and a lower bound on the loss."""
    (y, weight, p, unit), ground, arc_count = loss, len(loss.y), len(order.tail)
    tail = np.concatenate((order.tail, np.full(ground + 1, ground)))
    head = np.concatenate((order.head, np.arange(ground + 1)))
    none, (steepest, most) = np.zeros(arc_count), _flow_bounds(loss, low, high)
    cost: Cost = Linear(np.append((y[order.head] - y[order.tail]) / unit, np.zeros(ground + 1)))
    if p > 1:
        cost = cost + _conjugate(np.concatenate((none, weight, [0.0])), p)
    # With no supply to go by, the solver takes the scale of the flows from the last arc, a fixed loop.
    typical = [max(most * _TYPICAL_SHARE, 1.0)]
    lower, capacity = np.concatenate((none, -steepest, typical)), np.concatenate((none + most, steepest, typical))
    found = inner_flow(tail, head, cost, lower, capacity, np.zeros(ground + 1), tol, monitor)
    x = y - unit * (found.potential[:ground] - found.potential[ground])
    tied = found.flow[:arc_count] > _CLEARLY * np.abs(x[order.head] - x[order.tail]) / unit
    return x, tied, -found.objective


def _conjugate(weight: Floats, p: float) -> Cost:
    """The conjugate of each loss, and nothing where the weight is 0."""
    q, width = p / (p - 1), np.where(weight > 0, p * weight, 1.0)
    if q <= 2 or q * np.abs(np.log(width)).max() < _SAFE_EXPONENT:
        return Power((p - 1) * weight * width**-q, q)
    return Custom(_steep_power, (p - 1) * weight, width, q)


@kernel
def _steep_power(flow: float, height: float, width: float, q: float) -> tuple[float, float, float]:
    """height · |flow / width|^q, for a q so large that width^q is beyond float64."""
    share = flow / width
    rate = height * abs(share) ** (q - 2) if height > 0 else 0.0
    return rate * share * share, q * rate * share / width, q * (q - 1) * rate / width / width


def _flow_bounds(loss: _Loss, low: Floats, high: Floats) -> tuple[Floats, float]:
    """Bounds on each node's slope at the optimum, and on any arc's flow. Only those of p = 1 can be met."""
    y, weight, p, unit = loss
    enough, is_free = loss.at((low + high) / 2), high > low
    # By Hölder's inequality this bounds the sum of all slopes without their signs, and no arc carries over half.
    most = p * float(weight[is_free].sum()) ** (1 / p) * enough ** (1 - 1 / p)
    if p == 1:
        return weight, most
    reach = np.maximum(np.minimum(np.maximum(y - low, high - y) / unit, (enough / weight) ** (1 / p)), 1.0)
    # The margin is on the residual: for p near 1, twice the slope would cost 2^q times as much.
    return np.minimum(p * weight * (reach * 2 ** (1 / p)) ** (p - 1), most) * is_free, most

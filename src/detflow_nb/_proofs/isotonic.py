"""Prove an isotonic fit right value by value, from the caller's data and the answer alone. O(n + m), or a sort.

Let g(t) be the slope of a node's loss at the value t, and let flows run forward along arcs whose ends are tied. If some
flow has outflow - inflow >= -g(x + δ) at every node, then no set of nodes gains by rising past x + δ, as every set that
may rise has no flow leaving it. A second flow with outflow - inflow <= -g(x - δ) shows that none gains by falling past
x - δ. So an optimum lies within δ of the fit, where δ is `MARGIN` times the value itself. Each slope and flow in
those sums is allowed the same share of its own size for rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.errors import VerificationError
from detflow_nb._proofs.convex import ROUNDING, Claims, answer_array
from detflow_nb._runtime.workers import Workers

MARGIN = 2.0**-42
#: The least δ, and the least slope that counts.
LEAST_MARGIN, LEAST_SLOPE = 1e-300, 1e-280
_MAGNITUDE = 2**63 - 1


class Regression(NamedTuple):
    """Minimise Σ weight · |x - y|^p, with x[tail] <= x[head] and lower <= x <= upper."""

    tail: Ints
    head: Ints
    y: Floats
    weight: Floats
    p: float
    lower: float
    upper: float


def slope_units(problem: Regression) -> tuple[float, float]:
    """What weights and residuals are multiplied by, so that slopes for p = 2 have the whole range of float64."""
    heaviest, largest = np.array(_extremes(problem.y.view(np.int64), problem.weight.view(np.int64))).view(np.float64)
    return math.ldexp(1.0, min(-math.frexp(heaviest)[1], 1000)), math.ldexp(
        1.0, min(800 - math.frexp(largest)[1], 1000)
    )


def residual_units(problem: Regression, x: Floats) -> Floats:
    """For p other than 1 and 2, slopes and flows are relative to the largest residual among the nodes of one value."""
    if problem.p in (1, 2):
        return np.zeros(0)
    values, level = np.unique(x, return_inverse=True)
    largest = np.zeros(len(values))
    np.maximum.at(largest, level, np.where(problem.weight > 0, np.abs(x - problem.y), 0.0))
    return (largest + MARGIN * np.abs(values) + LEAST_MARGIN)[level]


def prove_fit(problem: Regression, fit: Any, flows: Any, tol: float) -> Claims:
    x = answer_array("x", fit, problem.y.shape)
    if (problem.lower > -np.inf and (x < problem.lower).any()) or (
        problem.upper < np.inf and (x > problem.upper).any()
    ):
        raise VerificationError("the fit is outside its bounds")
    if flows is None:
        raise VerificationError("the result carries no proof")
    if np.shape(flows) != (2, len(problem.tail)):
        raise VerificationError("the result's proof is for other arcs")
    scales, units = slope_units(problem), residual_units(problem, x)
    objective, total = _loss(problem, x, units, *scales)

    def hold(side: float, flow: Floats) -> float:
        net = np.zeros((len(x), 2))
        if (arc := _add_flows(problem, x, flow, side, total, net)) >= 0:
            raise VerificationError(f"the fit falls along arc {arc}")
        node, gap = _hold_nodes(problem, x, units, *scales, side, net)
        if node >= 0:
            raise VerificationError(f"x[{node}] is {x[node]}, but nothing keeps it from a better value")
        return gap

    gap = ROUNDING * objective + sum(Workers(len(x)).map(hold, (1.0, -1.0), np.asarray(flows, np.float64)))
    gap = min(gap, objective)
    return Claims(objective, objective, gap, max(gap, tol * objective))


@inner
def _extremes(y: Ints, weight: Ints) -> tuple[int, int]:
    """Sizes order as their bits do, and a maximum of integers is one vector operation."""
    heaviest = largest = 0
    for node in range(len(y)):
        heaviest = max(heaviest, weight[node])
        largest = max(largest, y[node] & _MAGNITUDE if weight[node] > 0 else 0)
    return heaviest, largest


@inlined
def _signed_power(value: float, exponent: float) -> float:
    if exponent == 1.0 or value == 0.0:
        return value
    return math.copysign(abs(value) ** exponent if exponent else 1.0, value)


@inner
def _loss(problem: Regression, x: Floats, units: Floats, per_weight: float, per_value: float) -> tuple[float, float]:
    """The objective, and the sum of the slopes' sizes."""
    y, weight, p = problem.y, problem.weight, problem.p
    objective = total = 0.0
    for node in range(len(x)):
        if weight[node] > 0.0:
            residual = abs(x[node] - y[node])
            objective += weight[node] * residual * _signed_power(residual, p - 1)
            residual += MARGIN * abs(x[node]) + LEAST_MARGIN
            scaled = residual / units[node] if len(units) else residual * per_value
            total += weight[node] * per_weight * _signed_power(scaled, p - 1)
    return objective, total


@inner
def _add_flows(problem: Regression, x: Floats, flow: Floats, side: float, total: float, net: Floats) -> int:
    """Set net[:, 0] - net[:, 1] to each node's side · (outflow - inflow) and allowance. Returns an arc that falls."""
    for arc in range(len(flow)):
        tail, head = np.uint64(problem.tail[arc]), np.uint64(problem.head[arc])
        if x[tail] > x[head]:
            return arc
        if x[tail] == x[head] and flow[arc] > 0.0 and tail != head:
            allowance = MARGIN * min(flow[arc], total)  # Flow that circles earns no more.
            for node, amount in ((tail, allowance + side * flow[arc]), (head, allowance - side * flow[arc])):
                after = net[node, 0] + amount
                net[node, 1] += (after - net[node, 0]) - amount
                net[node, 0] = after
    return -1


@inner
def _hold_nodes(
    problem: Regression, x: Floats, units: Floats, per_weight: float, per_value: float, side: float, net: Floats
) -> tuple[int, float]:
    """Returns a node that the flow does not hold from moving to this side, or -1; and the gap that δ leaves."""
    y, weight, p = problem.y, problem.weight, problem.p
    bound, gap = problem.upper if side > 0 else problem.lower, 0.0
    for node in range(len(x)):
        if x[node] == bound:
            continue
        margin, residual = MARGIN * abs(x[node]) + LEAST_MARGIN, side * (x[node] - y[node])
        slope = 0.0
        if weight[node] > 0.0:
            scaled = (residual + margin) / units[node] if len(units) else (residual + margin) * per_value
            slope = weight[node] * per_weight * _signed_power(scaled, p - 1)
            if residual != 0.0 or (net[node, 0] < 0.0 and p > 1):
                bend = _signed_power(residual + margin, p - 1) - _signed_power(residual, p - 1)
                gap += p * weight[node] * bend * margin
        if not net[node, 0] - net[node, 1] + slope + MARGIN * abs(slope) >= -LEAST_SLOPE:
            return node, gap
    return -1, gap

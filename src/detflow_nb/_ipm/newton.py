"""The arc-by-arc arithmetic of a primal-dual Newton step. Each kernel takes O(m).

A step aims the products q z and p s of `point` at targets a and b. To first order, with weight
w = 1 / (z/q + s/p) and pull r = a/q - b/p - (z - s), a potential change y moves the flow by

    Δ = w (r - y[tail] + y[head]),    and then    Δz = (a - z Δ)/q - z,    Δs = (b + s Δ)/p - s.

Δ is a circulation where y solves the Laplacian system with weights w and load Bᵀ(w r). A convex cost adds its
curvature to 1 / w, and takes from r the residual by which z - s misses its reduced slope.
"""

import math
from typing import NamedTuple

from detflow_nb._ipm.point import Point
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Links

# A product within this factor of the mean needs no centring.
_CENTRAL = 10.0


class Step(NamedTuple):
    lower_target: Floats  # a
    upper_target: Floats  # b
    move: Floats  # Δ
    weight: Floats  # w
    curvature: Floats  # This and the residual are empty for a linear cost.
    residual: Floats


@inner
def weigh(point: Point, step: Step) -> None:
    """Set the weights, and aim every product at zero."""
    below, above, lower_price, upper_price = point
    for arc in range(len(below)):
        resistance = lower_price[arc] / below[arc] + upper_price[arc] / above[arc]
        step.weight[arc] = 1.0 / (resistance + step.curvature[arc] if len(step.curvature) else resistance)
        step.lower_target[arc] = step.upper_target[arc] = 0.0


@inner
def pull(tail: Links, head: Links, point: Point, step: Step, load: Floats) -> None:
    """Set the move to w r, which it would be if no potential changed, and `load` to its outflow."""
    below, above, lower_price, upper_price = point
    load[:] = 0.0
    for arc in range(len(below)):
        force = step.lower_target[arc] / below[arc] - step.upper_target[arc] / above[arc]
        force -= step.residual[arc] if len(step.residual) else 0.0
        step.move[arc] = move = step.weight[arc] * (force - (lower_price[arc] - upper_price[arc]))
        load[tail[arc]] += move
        load[head[arc]] -= move


@inner
def subtract_drops(tail: Links, head: Links, step: Step, change: Floats, leftover: Floats) -> None:
    """Complete the move, and set `leftover` to its outflow, rounding error included."""
    leftover[:] = 0.0
    for arc in range(len(tail)):
        step.move[arc] = move = step.move[arc] - step.weight[arc] * (change[tail[arc]] - change[head[arc]])
        leftover[tail[arc]] += move
        leftover[head[arc]] -= move


@inner
def close_along_tree(point: Point, step: Step, darts: Ids, leftover: Floats, noise: float) -> None:
    """Send each node's leftover along its dart. Targets shift to match, so that Δz and Δs stay the same."""
    for node, dart in enumerate(darts):
        if dart < 0:
            continue
        arc, amount = dart >> 1, leftover[node] if dart & 1 else -leftover[node]
        if abs(amount) < noise and abs(amount) > 0.1 * min(point.below[arc], point.above[arc]):
            continue  # Rounding error must not block an arc that is all but at its bound.
        step.move[arc] += amount
        step.lower_target[arc] += amount * point.lower_price[arc]
        step.upper_target[arc] -= amount * point.upper_price[arc]


@inner
def _price_moves(point: Point, step: Step, arc: int) -> tuple[float, float]:
    """Δz and Δs."""
    z, s, move = point.lower_price[arc], point.upper_price[arc], step.move[arc]
    return (
        (step.lower_target[arc] - z * move) / point.below[arc] - z,
        (step.upper_target[arc] + s * move) / point.above[arc] - s,
    )


@inner
def reach(point: Point, step: Step, fraction: float) -> tuple[float, float]:
    """The step lengths, at most 1, that take the flow and the prices `fraction` of the way to their first bound."""
    below, above, lower_price, upper_price = point
    primal = dual = 1.0 / fraction
    for arc in range(len(below)):
        move = step.move[arc]
        lower_move, upper_move = _price_moves(point, step, arc)
        if min(below[arc] + primal * move, above[arc] - primal * move) < 0.0:
            primal = above[arc] / move if move > 0.0 else -below[arc] / move
        if lower_price[arc] + dual * lower_move < 0.0:
            dual = -lower_price[arc] / lower_move
        if upper_price[arc] + dual * upper_move < 0.0:
            dual = -upper_price[arc] / upper_move
    return fraction * primal, fraction * dual


@inner
def _moved(point: Point, step: Step, arc: int, primal: float, dual: float) -> tuple[float, float, float, float]:
    lower_move, upper_move = _price_moves(point, step, arc)
    return (
        point.below[arc] + primal * step.move[arc],
        point.above[arc] - primal * step.move[arc],
        point.lower_price[arc] + dual * lower_move,
        point.upper_price[arc] + dual * upper_move,
    )


@inner
def preview(point: Point, step: Step, primal: float, dual: float) -> tuple[float, float]:
    """The gap and the barrier that the step would leave."""
    gap, barrier, product = 0.0, 0.0, 1.0
    for arc in range(len(step.move)):
        below, above, lower_price, upper_price = _moved(point, step, arc, primal, dual)
        gap += below * lower_price + above * upper_price
        product *= below * above
        if not 1e-100 < product < 1e100:  # One logarithm serves many arcs.
            barrier -= math.log(product)
            product = 1.0
    return gap, barrier - math.log(product)


@inner
def aim_corrector(point: Point, step: Step, target: float, trust: float) -> None:
    """Aim at `target`, allowing for `trust` times the second-order terms of the step just found."""
    for arc in range(len(step.move)):
        lower_move, upper_move = _price_moves(point, step, arc)
        step.lower_target[arc] = target - trust * step.move[arc] * lower_move
        step.upper_target[arc] = target + trust * step.move[arc] * upper_move


@inner
def aim_outliers(point: Point, step: Step, target: float, primal: float, dual: float) -> None:
    """Adjust the targets of the products that a longer step would leave far from `target`."""
    least, most = target / _CENTRAL, target * _CENTRAL
    for arc in range(len(step.move)):
        below, above, lower_price, upper_price = _moved(point, step, arc, primal, dual)
        lower, upper = below * lower_price, above * upper_price
        step.lower_target[arc] += max(min(max(lower, least), most) - lower, -most)
        step.upper_target[arc] += max(min(max(upper, least), most) - upper, -most)


@inner
def take(point: Point, step: Step, primal: float, dual: float) -> None:
    below, above, lower_price, upper_price = point
    for arc in range(len(below)):
        below[arc], above[arc], lower_price[arc], upper_price[arc] = _moved(point, step, arc, primal, dual)

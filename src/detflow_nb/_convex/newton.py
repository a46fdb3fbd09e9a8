"""The piece-by-piece arithmetic of a primal-dual Newton step on a convex cost. Each kernel takes O(m).

With slacks q and p, their prices z and s, the reduced slope r and the curvature h, a step aims q z at a and p s at b.
With the weight w = 1 / (h + z/q + s/p), a change y of the potentials moves the flow by

    Δ = w (a/q - b/p - r - y[tail] + y[head]),    and then    Δz = (a - z Δ)/q - z,    Δs = (b + s Δ)/p - s.

The Laplacian system with weights w gives the y for which Δ meets what is left of the supplies.
"""

import math
from typing import NamedTuple

from detflow_nb._convex.sums import Sums
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Links


class State(NamedTuple):
    """A point, the cost's model there, and a step from it."""

    below: Floats  # q
    above: Floats  # p
    lower_price: Floats  # z
    upper_price: Floats  # s
    slope: Floats
    curvature: Floats  # h
    reduced: Floats  # r
    weight: Floats  # w
    lower_aim: Floats  # a/q
    upper_aim: Floats  # b/p
    move: Floats  # Δ
    lower_move: Floats  # Δz
    upper_move: Floats  # Δs


@inner
def weigh(tail: Links, head: Links, state: State, potential: Sums, stiffness: float) -> tuple[float, float]:
    """Set r and w, with `stiffness` added to h. Returns Σ (q z + p s), and the gap that r differing from z - s adds."""
    below, above, lower_price, upper_price, slope, curvature, reduced, weight = state[:8]
    value, rest = potential
    for arc in range(len(tail)):
        reduced[arc] = slope[arc] + ((value[tail[arc]] - value[head[arc]]) + (rest[tail[arc]] - rest[head[arc]]))
    for arc in range(len(tail)):
        curvature[arc] += stiffness
        weight[arc] = 1.0 / (curvature[arc] + lower_price[arc] / below[arc] + upper_price[arc] / above[arc])
    products = unsettled = 0.0
    for arc in range(len(tail)):
        q, p, z, s = below[arc], above[arc], lower_price[arc], upper_price[arc]
        residual = reduced[arc] - (z - s)
        products += q * z + p * s
        unsettled += abs(residual) * min(abs(residual) * weight[arc], q if residual > 0.0 else p)
    return products, unsettled


@inner
def tree_slacks(state: State, darts: Ids, mean: float, noise: float, slack: Floats) -> None:
    """How far each node's arc in the tree can move before it feels a bound or its curvature."""
    for node, dart in enumerate(darts):
        arc = max(dart, 0) >> 1
        slack[node] = min(state.below[arc], state.above[arc], math.sqrt(mean * state.weight[arc])) + noise


@inner
def pull(tail: Links, head: Links, state: State, load: Floats, change: Floats, target: float, trust: float) -> None:
    """Aim at `target`, less `trust` times the last step's second-order terms, and move as `change` drives it."""
    below, above = state[:2]
    reduced, weight, lower_aim, upper_aim, move, lower_move, upper_move = state[6:]
    for arc in range(len(tail)):
        lower_aim[arc] = (target - trust * move[arc] * lower_move[arc]) / below[arc]
    for arc in range(len(tail)):
        upper_aim[arc] = (target + trust * move[arc] * upper_move[arc]) / above[arc]
    load[:] = 0.0
    for arc in range(len(tail)):
        drop = change[tail[arc]] - change[head[arc]]
        move[arc] = amount = weight[arc] * (lower_aim[arc] - upper_aim[arc] - (reduced[arc] + drop))
        load[tail[arc]] += amount
        load[head[arc]] -= amount


@inner
def follow(tail: Links, head: Links, state: State, load: Floats, change: Floats) -> None:
    """Complete the step for a further change of potentials. As in `pull`, `load` becomes the move's outflow."""
    below, above, lower_price, upper_price = state[:4]
    weight, lower_aim, upper_aim, move, lower_move, upper_move = state[7:]
    load[:] = 0.0
    for arc in range(len(tail)):
        move[arc] = amount = move[arc] - weight[arc] * (change[tail[arc]] - change[head[arc]])
        load[tail[arc]] += amount
        load[head[arc]] -= amount
    for arc in range(len(tail)):
        lower_move[arc] = lower_aim[arc] - lower_price[arc] * (1.0 + move[arc] / below[arc])
    for arc in range(len(tail)):
        upper_move[arc] = upper_aim[arc] - upper_price[arc] * (1.0 - move[arc] / above[arc])


@inner
def route(state: State, darts: Ids, leftover: Floats, noise: float) -> None:
    """Send each node's leftover along its dart, unless it is rounding error that would block the step."""
    for node, dart in enumerate(darts):
        if dart >= 0:
            arc, amount = dart >> 1, leftover[node] if dart & 1 else -leftover[node]
            if not 0.1 * min(state.below[arc], state.above[arc]) < abs(amount) < noise:
                state.move[arc] += amount


@inner
def longest(state: State) -> tuple[float, float]:
    """The lengths at which the flow, and the prices, first reach a bound; or 2."""
    below, above, lower_price, upper_price = state[:4]
    move, lower_move, upper_move = state[10:]
    primal = dual = 2.0
    for arc in range(len(move)):
        if min(below[arc] + primal * move[arc], above[arc] - primal * move[arc]) < 0.0:
            primal = above[arc] / move[arc] if move[arc] > 0.0 else -below[arc] / move[arc]
        if lower_price[arc] + dual * lower_move[arc] < 0.0:
            dual = -lower_price[arc] / lower_move[arc]
        if upper_price[arc] + dual * upper_move[arc] < 0.0:
            dual = -upper_price[arc] / upper_move[arc]
    return primal, dual


@inner
def products_after(state: State, primal: float, dual: float) -> float:
    below, above, lower_price, upper_price = state[:4]
    move, lower_move, upper_move = state[10:]
    total = 0.0
    for arc in range(len(move)):
        lower = (below[arc] + primal * move[arc]) * (lower_price[arc] + dual * lower_move[arc])
        total += lower + (above[arc] - primal * move[arc]) * (upper_price[arc] + dual * upper_move[arc])
    return total


@inner
def take(state: State, length: float) -> None:
    below, above, lower_price, upper_price = state[:4]
    move, lower_move, upper_move = state[10:]
    for arc in range(len(move)):
        below[arc] += length * move[arc]
        above[arc] -= length * move[arc]
    for arc in range(len(move)):
        lower_price[arc] += length * lower_move[arc]
        upper_price[arc] += length * upper_move[arc]

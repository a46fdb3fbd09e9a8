"""The piece-by-piece arithmetic of a primal-dual Newton step on a convex cost. Each kernel takes O(m).

With slacks q and p, their prices z and s, the reduced slope r and the curvature h, a step aims q z at a and p s at b.
With the weight w = 1 / (h + z/q + s/p), a change y of the potentials moves the flow by

    Δ = w (a/q - b/p - r - y[tail] + y[head]),    and then    Δz = (a - z Δ)/q - z,    Δs = (b + s Δ)/p - s.

The Laplacian system with weights w gives the y for which Δ meets what is left of the supplies.
"""

from typing import NamedTuple

from detflow_nb._convex.sums import Sums
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Links


class State(NamedTuple):
    """A point and a step from it."""

    below: Floats  # q
    above: Floats  # p
    lower_price: Floats  # z
    upper_price: Floats  # s
    reduced: Floats  # r
    weight: Floats  # w
    lower_aim: Floats  # a/q
    upper_aim: Floats  # b/p
    move: Floats  # Δ
    lower_move: Floats  # Δz
    upper_move: Floats  # Δs


@inner
def reduce_slopes(tail: Links, head: Links, slope: Floats, potential: Sums, reduced: Floats) -> None:
    value, rest = potential
    for arc in range(len(tail)):
        u, v = tail[arc], head[arc]
        reduced[arc] = slope[arc] + ((value[u] - value[v]) + (rest[u] - rest[v]))


@inner
def weigh(state: State, curvature: Floats) -> tuple[float, float]:
    """Set the weights and aim at 0. Returns Σ (q z + p s), and what the gap has from r differing from z - s."""
    below, above, lower_price, upper_price, reduced, weight, lower_aim, upper_aim = state[:8]
    products = unsettled = 0.0
    for arc in range(len(below)):
        q, p, z, s = below[arc], above[arc], lower_price[arc], upper_price[arc]
        weight[arc] = 1.0 / (curvature[arc] + z / q + s / p)
        lower_aim[arc] = upper_aim[arc] = 0.0
        residual = reduced[arc] - (z - s)
        products += q * z + p * s
        unsettled += abs(residual) * min(abs(residual) * weight[arc], q if residual > 0.0 else p)
    return products, unsettled


@inner
def pull(tail: Links, head: Links, state: State, load: Floats) -> None:
    """Set the move that it would be if no potential changed, and add its outflow to `load`."""
    reduced, weight, lower_aim, upper_aim, move = state[4:9]
    for arc in range(len(tail)):
        move[arc] = weight[arc] * (lower_aim[arc] - upper_aim[arc] - reduced[arc])
        load[tail[arc]] += move[arc]
        load[head[arc]] -= move[arc]


@inner
def follow(tail: Links, head: Links, state: State, change: Floats, load: Floats) -> None:
    """Complete the move for this change of the potentials, and add its outflow to `load`."""
    weight, move = state.weight, state.move
    for arc in range(len(tail)):
        move[arc] -= weight[arc] * (change[tail[arc]] - change[head[arc]])
        load[tail[arc]] += move[arc]
        load[head[arc]] -= move[arc]


@inner
def move_prices(state: State) -> None:
    below, above, lower_price, upper_price, _, _, lower_aim, upper_aim, move, lower_move, upper_move = state
    for arc in range(len(move)):
        lower_move[arc] = lower_aim[arc] - lower_price[arc] * (1.0 + move[arc] / below[arc])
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
    move, lower_move, upper_move = state[8:]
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
    move, lower_move, upper_move = state[8:]
    total = 0.0
    for arc in range(len(move)):
        lower = (below[arc] + primal * move[arc]) * (lower_price[arc] + dual * lower_move[arc])
        total += lower + (above[arc] - primal * move[arc]) * (upper_price[arc] + dual * upper_move[arc])
    return total


@inner
def aim(state: State, target: float, trust: float) -> None:
    """Aim at `target`, allowing for `trust` times the second-order terms of the step just found."""
    below, above = state[:2]
    lower_aim, upper_aim, move, lower_move, upper_move = state[6:]
    for arc in range(len(move)):
        lower_aim[arc] = (target - trust * move[arc] * lower_move[arc]) / below[arc]
        upper_aim[arc] = (target + trust * move[arc] * upper_move[arc]) / above[arc]


@inner
def take(state: State, length: float) -> None:
    below, above, lower_price, upper_price = state[:4]
    move, lower_move, upper_move = state[8:]
    for arc in range(len(move)):
        below[arc] += length * move[arc]
        above[arc] -= length * move[arc]
        lower_price[arc] += length * lower_move[arc]
        upper_price[arc] += length * upper_move[arc]

"""The arc-by-arc arithmetic of a primal-dual Newton step. Each kernel is one pass over a chunk of the arcs.

A step aims the products q z and p s of the point at targets a and b. To first order, with weight
w = 1 / (z/q + s/p) and pull r = a/q - b/p - (z - s), a potential change y moves the flow by

    Δ = w (r - y[tail] + y[head]),    and then    Δz = (a - z Δ)/q - z,    Δs = (b + s Δ)/p - s.

Δ is a circulation where y solves the Laplacian system with weights w and load Bᵀ(w r). The passes are bound by
memory, so they compute these again rather than store them. Sums and maxima are kept in LANES lanes, which lets the
loops vectorise and still gives the same bits on any processor.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._ipm.point import Point
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Links, Mask

# A product within this factor of the target needs no centring.
_CENTRAL = 10.0
# The second-order term of a product is believed up to this many times the product.
_BELIEVED = 4.0
# A target is raised by at most this many mean products.
_MOST_RAISE = 2.0
# A long dual step may take a price down to this share of its present or its central value.
_FLOOR = 0.1

#: A long dual step has a length of 1, 2, ... over this.
DUAL_LENGTHS = 10
LANES = 256
#: The rows of a chunk's lanes: two maxima and three sums.
ROWS = 5

Place = int | np.uint64
Values = tuple[float, float, float, float]  # q, p, z and s.


class Chunk(NamedTuple):
    tail: Links
    head: Links
    point: Point
    lower_target: Floats  # a, in float32 and in units of the mean product.
    upper_target: Floats  # b
    drop: Floats  # y[tail] - y[head]
    move: Floats  # Δ
    mark: Mask
    lanes: Floats


@inner
def find_drops(chunk: Chunk, change: Floats) -> None:
    tail, head, drop = chunk.tail, chunk.head, chunk.drop
    for arc in range(len(tail)):
        drop[arc] = change[tail[arc]] - change[head[arc]]


@inner
def add_outflow(chunk: Chunk, outflow: Floats) -> None:
    tail, head, moves = chunk.tail, chunk.head, chunk.move
    for arc in range(len(tail)):
        move = moves[arc]
        outflow[tail[arc]] += move
        outflow[head[arc]] -= move


@inlined
def _read(point: Point, arc: Place) -> Values:
    return point.below[arc], point.above[arc], point.lower_price[arc], point.upper_price[arc]


@inlined
def _inverses(q: float, p: float, z: float, s: float) -> tuple[float, float, float]:
    """1/q, 1/p and w, by one division."""
    span, stiffness = q * p, z * p + s * q
    inverse = 1.0 / (span * stiffness)
    return inverse * stiffness * p, inverse * stiffness * q, inverse * span * span


@inlined
def _moves(values: Values, a: float, b: float, drop: float) -> tuple[float, float, float]:
    """Δ, Δz and Δs."""
    q, p, z, s = values
    per_below, per_above, weight = _inverses(q, p, z, s)
    move = weight * (a * per_below - b * per_above - (z - s) - drop)
    return move, (a - z * move) * per_below - z, (b + s * move) * per_above - s


@inlined
def _aimed_moves(chunk: Chunk, arc: Place, mean: float) -> tuple[float, float, float]:
    a, b = mean * chunk.lower_target[arc], mean * chunk.upper_target[arc]
    return _moves(_read(chunk.point, arc), a, b, chunk.drop[arc])


@inlined
def _larger(first: float, second: float) -> float:
    return first if first > second else second


@inlined
def _clip(value: float, least: float, most: float) -> float:
    return _larger(value if value < most else most, least)


@inner
def weigh(chunk: Chunk, ground: int) -> None:
    """Write w as the drops, and Δ for targets of 0.

    Lanes: the largest slack, and the sums of the products, slacks and prices off the ground's arcs.
    """
    size, lanes = len(chunk.move), chunk.lanes
    for first in range(0, size, LANES):
        for lane in range(min(LANES, size - first)):
            arc = np.uint64(first + lane)
            q, p, z, s = _read(chunk.point, arc)
            chunk.drop[arc] = weight = q * p / (z * p + s * q)
            chunk.move[arc] = weight * (s - z)
            lanes[lane] = _larger(lanes[lane], q if q < p else p)
            is_real = 1.0 if chunk.head[arc] != ground else 0.0
            lanes[2 * LANES + lane] += is_real * (q * z + p * s)
            lanes[3 * LANES + lane] += is_real * (q if q < p else p)
            lanes[4 * LANES + lane] += is_real * _larger(z, s)


@inlined
def _tally(lanes: Floats, lane: int, values: Values, moves: tuple[float, ...]) -> None:
    """Lanes: the inverse lengths at which the flow and the prices meet a bound, and the gap's terms in the lengths."""
    q, p, z, s = values
    move, lower_move, upper_move = moves[0], moves[1], moves[2]
    lanes[lane] = _larger(lanes[lane], abs(move) / (p if move > 0.0 else q))
    lanes[LANES + lane] = _larger(lanes[LANES + lane], _larger(-lower_move * s, -upper_move * z) / (z * s))
    lanes[2 * LANES + lane] += move * (z - s)
    lanes[3 * LANES + lane] += q * lower_move + p * upper_move
    lanes[4 * LANES + lane] += move * (lower_move - upper_move)


@inner
def rough_reach(chunk: Chunk, mean: float) -> None:
    """A mean of 0 aims every product at 0."""
    size = len(chunk.move)
    for first in range(0, size, LANES):
        for lane in range(min(LANES, size - first)):
            arc = np.uint64(first + lane)
            _tally(chunk.lanes, lane, _read(chunk.point, arc), _aimed_moves(chunk, arc, mean))


@inner
def aim_corrector(chunk: Chunk, mean: float, target: float, trust: float) -> None:
    """Aim at `target`, allowing for `trust` times the second-order terms of the predictor."""
    per_mean = 1.0 / mean
    for arc in range(np.uint64(len(chunk.move))):
        q, p, z, s = values = _read(chunk.point, arc)
        drop = chunk.drop[arc]
        move, lower_move, upper_move = _moves(values, 0.0, 0.0, drop)
        a = target - _clip(trust * move * lower_move, -_BELIEVED * q * z, _BELIEVED * q * z)
        b = target + _clip(trust * move * upper_move, -_BELIEVED * p * s, _BELIEVED * p * s)
        _aim(chunk, arc, values, drop, np.float32(a * per_mean), np.float32(b * per_mean), mean)


@inner
def aim_outliers(chunk: Chunk, mean: float, target: float, primal: float, dual: float) -> None:
    """Adjust the targets of the products that a step this long would leave far from `target`."""
    least, most, per_mean = target / _CENTRAL, target * _CENTRAL, 1.0 / mean
    for arc in range(np.uint64(len(chunk.move))):
        q, p, z, s = values = _read(chunk.point, arc)
        drop = chunk.drop[arc]
        a, b = mean * chunk.lower_target[arc], mean * chunk.upper_target[arc]
        move, lower_move, upper_move = _moves(values, a, b, drop)
        lower = (q + primal * move) * (z + dual * lower_move)
        upper = (p - primal * move) * (s + dual * upper_move)
        a += _clip(_clip(lower, least, most) - lower, -most, _MOST_RAISE * mean)
        b += _clip(_clip(upper, least, most) - upper, -most, _MOST_RAISE * mean)
        _aim(chunk, arc, values, drop, np.float32(a * per_mean), np.float32(b * per_mean), mean)


@inlined
def _aim(
    chunk: Chunk, arc: Place, values: Values, drop: float, a: np.float32, b: np.float32,
    mean: float,
) -> None:  # fmt: skip
    chunk.lower_target[arc], chunk.upper_target[arc] = a, b
    chunk.move[arc] = _moves(values, mean * np.float64(a), mean * np.float64(b), drop)[0]


@inner
def write_moves(chunk: Chunk, mean: float) -> None:
    for arc in range(np.uint64(len(chunk.move))):
        chunk.move[arc] = _aimed_moves(chunk, arc, mean)[0]


@inlined
def _lift(values: Values, lower_move: float, upper_move: float, target: float) -> float:
    """What to add to both prices so that neither falls too low. Their difference, the reduced cost, stays the same."""
    q, p, z, s = values
    per_below, per_above, _ = _inverses(q, p, z, s)
    lower_lack = _FLOOR * _clip(z, 0.0, target * per_below) - (z + lower_move)
    upper_lack = _FLOOR * _clip(s, 0.0, target * per_above) - (s + upper_move)
    return _larger(_larger(lower_lack, upper_lack), 0.0)


@inner
def final_reach(chunk: Chunk, mean: float, target: float) -> None:
    """For the stored moves. Marks the arcs whose prices a whole dual step would lift."""
    size = len(chunk.move)
    for first in range(0, size, LANES):
        for lane in range(min(LANES, size - first)):
            arc = np.uint64(first + lane)
            values = _read(chunk.point, arc)
            _, lower_move, upper_move = _aimed_moves(chunk, arc, mean)
            _tally(chunk.lanes, lane, values, (chunk.move[arc], lower_move, upper_move))
            chunk.mark[arc] = _lift(values, lower_move, upper_move, target) > 0.0


@inner
def price_lifts(chunk: Chunk, lifted: Floats, mean: float, target: float) -> None:
    """What lifting adds to the gap at each long dual length: `lifted` gets the sum, and the largest term."""
    for arc in range(np.uint64(len(chunk.mark))):
        if chunk.mark[arc]:
            q, p, _, _ = values = _read(chunk.point, arc)
            _, lower_move, upper_move = _aimed_moves(chunk, arc, mean)
            for index in range(1, DUAL_LENGTHS + 1):
                dual = index * (1.0 / DUAL_LENGTHS)
                added = (q + p) * _lift(values, dual * lower_move, dual * upper_move, target)
                lifted[0, index] += added
                lifted[1, index] = _larger(lifted[1, index], added)


@inner
def barrier_after(chunk: Chunk, primal: float) -> float:
    below, above = chunk.point.below, chunk.point.above
    barrier, product = 0.0, 1.0
    for arc in range(len(below)):
        product *= (below[arc] + primal * chunk.move[arc]) * (above[arc] - primal * chunk.move[arc])
        if not 1e-200 < product < 1e200:  # One logarithm serves many arcs.
            barrier -= math.log(product)
            product = 1.0
    return barrier - math.log(product)


@inner
def take(chunk: Chunk, mean: float, target: float, primal: float, dual: float, fall: float, usual: float) -> None:
    """Also marks the arcs that look free. A target of 0 lifts no price. Lanes: the new gap."""
    below, above, lower_price, upper_price = chunk.point
    for first in range(0, len(below), LANES):
        for lane in range(min(LANES, len(below) - first)):
            arc = np.uint64(first + lane)
            q, p, z, s = values = _read(chunk.point, arc)
            _, lower_move, upper_move = _aimed_moves(chunk, arc, mean)
            lift = _lift(values, dual * lower_move, dual * upper_move, target)
            new_q, new_p = q + primal * chunk.move[arc], p - primal * chunk.move[arc]
            new_z, new_s = z + dual * lower_move + lift, s + dual * upper_move + lift
            below[arc], above[arc], lower_price[arc], upper_price[arc] = new_q, new_p, new_z, new_s
            chunk.mark[arc] = _looks_free(values, (new_q, new_p, new_z, new_s), fall, usual)
            chunk.lanes[2 * LANES + lane] += new_q * new_z + new_p * new_s


@inlined
def _looks_free(before: Values, after: Values, fall: float, usual: float) -> bool:
    """By two of three signs, at the nearer bound: the slack does not fall, the price does, and their ratio is high."""
    is_low = after[0] < after[1]
    slack, price = (before[0], before[2]) if is_low else (before[1], before[3])
    new_slack, new_price = (after[0], after[2]) if is_low else (after[1], after[3])
    stays, drops, is_high = new_slack > fall * slack, new_price < fall * price, new_slack > usual * new_price
    return (stays & drops) | (is_high & (stays | drops))

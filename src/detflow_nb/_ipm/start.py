"""The start point: a network with one more node, and a flow strictly inside all its bounds. O(n + m).

An arc starts at its midpoint, or at a ceiling if that is less and its cost is not negative. A node that this leaves off
balance by z is joined to the new node, the *ground*, by an artificial arc with bounds [0, 2|z|], flow |z|, and a cost
that no path can match. The lifted supplies hold sums of capacities, and are right modulo 2⁶⁴. They serve only to find
small imbalances.

The *safe* start prices all arcs alike, as the paper does. The *bold* start prices the real arcs for flows of a likely
size, and leaves the artificial ones far from central. Where a flow exists, that saves about a quarter of the steps.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.network import Network, Solution, outflow
from detflow_nb._ipm.point import Point, price
from detflow_nb._jit import inner
from detflow_nb._laplacian.ordering import elimination_rank
from detflow_nb._model.arrays import INF, Floats, Ids, Ints, Mask, largest_magnitude
from detflow_nb._runtime.monitor import Monitor

# The ceiling is this many times a typical supply. Flows pile up on their way, and too low a ceiling jams the steps.
_CEILING = 100
# This share of the capacities is below the likely size of a flow that no supply calls for.
_NARROW_SHARE = 0.1
_SAMPLE = 4096


class Lifting(NamedTuple):
    """How the arcs and nodes of a network in elimination order relate to the original's."""

    rank: Ids  # Each original node's new number.
    arcs: Ids  # Each arc's original number, or -1 if it is artificial.
    flipped: Mask  # A flipped arc carries what the original leaves unused.
    part_ends: tuple[int, ...]  # Of the elimination order.


def arrange(
    tail: Ids, head: Ids, free: Mask, node_count: int, check: Callable[[], None] = lambda: None, work: int = 1
) -> tuple[Ids, Ids, Lifting]:
    """Number nodes in elimination order, point each free arc to its higher end, and sort them by both ends.

    `work` is what an arc will cost beside a linear one, which decides how soon threads pay.
    """
    arcs = np.flatnonzero(free).astype(np.int32)
    tail, head = tail[arcs], head[arcs]
    rank, part_ends = elimination_rank(node_count, tail, head, check, work)
    check()
    tail, head = rank[tail], rank[head]
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    order = group_by(high, node_count)[1]
    check()
    order = order[group_by(low[order], node_count)[1]]
    return low[order], high[order], Lifting(rank, arcs[order], (tail > head)[order], part_ends)


def penalty(network: Network) -> int:
    """The cost of an artificial arc. Two of them cost more than any path."""
    return len(network.supply) * largest_magnitude(network.cost) // 2 + 1


def bold_ceiling(network: Network) -> int:
    """One that is too high costs a step for each factor of about 30."""
    likely = math.sqrt(np.square(network.supply, dtype=np.float64).sum() / max(len(network.supply), 1))
    if network.cost.min(initial=0) < 0:
        sample = network.capacity[:: 1 + len(network.capacity) // _SAMPLE]
        likely = max(likely, np.quantile(sample[sample > 0], _NARROW_SHARE) if sample.any() else 0)
    return math.ceil(_CEILING * likely) or 1


def lift(
    network: Network, artificial_cost: int, ceiling: int | None, monitor: Monitor
) -> tuple[Network, Lifting, Point] | None:
    """A bold start, or with no ceiling a safe one. None if an artificial arc's capacity would not fit in int64."""
    node_count = len(network.supply)
    tail, head, lifting = arrange(
        *network[:2], (network.capacity > 0) & (network.tail != network.head), node_count, monitor.check
    )
    while (twice_excess := _twice_excess(network, tail, head, lifting, ceiling)) is None:
        if not ceiling or ceiling < 16:
            return None
        ceiling //= 16
    monitor.check()
    uneven = np.flatnonzero(twice_excess).astype(np.int32)
    places = np.searchsorted(tail, uneven, "right")
    cost = network.cost[lifting.arcs]
    np.negative(cost, cost, where=lifting.flipped)
    cost = np.insert(cost, places, artificial_cost * np.sign(twice_excess[uneven]))
    capacity = np.insert(network.capacity[lifting.arcs], places, np.abs(twice_excess[uneven]))
    tail, head = np.insert(tail, places, uneven), np.insert(head, places, node_count)
    flipped = np.insert(lifting.flipped, places, twice_excess[uneven] < 0)
    lifting = lifting._replace(arcs=np.insert(lifting.arcs, places, -1), flipped=flipped)
    monitor.check()
    supply = outflow(tail, head, capacity * flipped, node_count + 1)
    supply[lifting.rank] += network.supply
    supply[node_count] -= network.supply.sum()
    lifted = Network(tail, head, cost, capacity, supply)
    return lifted, lifting, _safe_point(lifted) if ceiling is None else _bold_point(lifted, lifting, ceiling)


def restore(network: Network, lifting: Lifting, lifted: Solution) -> Solution:
    """The original network's solution. Loops, which were left out, are full where they pay."""
    flow = np.where(network.cost < 0, network.capacity, 0)
    _restore_flows(lifting.arcs, lifting.flipped, lifted.flow, network.capacity, flow)
    return Solution(flow, lifted.potential[lifting.rank] - lifted.potential[-1])


def _twice_excess(network: Network, tail: Ids, head: Ids, lifting: Lifting, ceiling: int | None) -> Ints | None:
    """Of each node at the start flow, in elimination order. None if it is too large."""
    twice_flow = network.capacity
    if ceiling is not None:
        twice_flow = np.where(network.cost < 0, twice_flow, np.minimum(twice_flow, min(2 * ceiling, INF)))
    twice_excess = np.empty_like(network.supply)
    twice_excess[lifting.rank] = 2 * network.supply
    estimate = twice_excess.astype(np.float64)
    _subtract_flows(tail, head, lifting.flipped, twice_flow[lifting.arcs], twice_excess, estimate)
    return twice_excess if np.abs(estimate).max(initial=0) < 2.0**61 else None


def _safe_point(lifted: Network) -> Point:
    half = lifted.capacity / 2
    point = Point(half, half.copy(), np.empty_like(half), np.empty_like(half))
    price(point, lifted.cost.astype(np.float64), 1.0 + float((np.abs(lifted.cost) * half).sum()) / max(len(half), 1))
    return point


def _bold_point(lifted: Network, lifting: Lifting, ceiling: int) -> Point:
    point = Point._make(np.empty(len(lifted.tail)) for _ in Point._fields)
    product = _place_flows(lifted, lifting.arcs, lifting.flipped, float(ceiling), point)
    _centre_prices(lifted.cost, product / 2, point)
    return point


@inner
def _subtract_flows(tail: Ids, head: Ids, flipped: Mask, flow: Ints, excess: Ints, estimate: Floats) -> None:
    """`estimate` follows `excess` in floats, to show an overflow."""
    for arc in range(len(flow)):
        sent = -flow[arc] if flipped[arc] else flow[arc]
        excess[tail[arc]] -= sent
        excess[head[arc]] += sent
        estimate[tail[arc]] -= sent
        estimate[head[arc]] += sent


@inner
def _place_flows(lifted: Network, arcs: Ids, flipped: Mask, ceiling: float, point: Point) -> float:
    """Returns the real arcs' mean flow times the mean size of their costs. Costs of 0 say nothing of the prices."""
    flows = costs = 1.0
    real_count = priced_count = 1
    for arc in range(len(arcs)):
        flow = lifted.capacity[arc] / 2
        if arcs[arc] >= 0:
            original_cost = -lifted.cost[arc] if flipped[arc] else lifted.cost[arc]
            flow = flow if original_cost < 0 else min(flow, ceiling)
            flows += flow
            costs += abs(original_cost)
            real_count += 1
            priced_count += original_cost != 0
        room = lifted.capacity[arc] - flow
        point.below[arc], point.above[arc] = (room, flow) if flipped[arc] else (flow, room)
    return flows / real_count * costs / priced_count


@inner
def _centre_prices(cost: Ints, product: float, point: Point) -> None:
    """The least prices that differ by the cost, and give each slack at least this product."""
    for arc in range(len(cost)):
        lower, upper = product / point.below[arc], product / point.above[arc]
        point.lower_price[arc] = max(lower, upper + cost[arc])
        point.upper_price[arc] = max(upper, lower - cost[arc])


@inner
def _restore_flows(arcs: Ids, flipped: Mask, carried: Ints, capacity: Ints, flow: Ints) -> None:
    for place, arc in enumerate(arcs):
        if arc >= 0:
            flow[arc] = capacity[arc] - carried[place] if flipped[place] else carried[place]

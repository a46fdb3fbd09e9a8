"""The ways to move flow from one hub to another, in a heap for each ordered pair of hubs.

A *move* takes flow off one arc of a row and puts it on another, or does either to one arc between two hubs. Its key is
what that costs a unit. A move that has become impossible stays in its heap until it comes to the top.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._classic.primal_dual.queue import FAR, PADDING, pop, push
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Ids, Ints, Links

#: In place of a hub's number.
ROW = -1
#: In place of one of a move's arcs.
NO_ARC = -1
_HALF = 2**32 - 1


class Market(NamedTuple):
    """A network and its flow. The arcs out of node v are arc[start[v]:start[v + 1]]."""

    tail: Links
    head: Links
    cost: Ints
    capacity: Ints
    amount: Ints
    start: Links
    arc: Links
    hub: Ids  # By node.


class Offers(NamedTuple):
    """The heap of hubs a and b is number a · hub_count + b. One that is full moves to the free end of the pool."""

    hub_count: int
    start: Ints  # One more entry is the start of the free end.
    places: Ints
    size: Ints
    least: Ints  # The top key, or FAR.
    missed: Ints  # The moves for which there was no place. One more entry has their sum.
    keys: Ints
    moves: Ints


def new_offers(hub_count: int, places: Ints, free: int) -> Offers:
    start = np.append(0, np.cumsum(places + PADDING))
    size, missed = np.zeros_like(places), np.zeros_like(start)
    keys, moves = np.empty((2, start[-1] + free), np.int64)
    return Offers(hub_count, start, places, size, np.full(len(places), FAR), missed, keys, moves)


@inner
def offer_all(market: Market, offers: Offers, first: int, last: int) -> None:
    """Offer every possible move on these arcs."""
    for arc in range(first, last):
        if market.amount[arc] > 0:
            offer_giving(market, offers, arc)
        if market.amount[arc] < market.capacity[arc] and market.hub[market.tail[arc]] != ROW:
            offer_taking(market, offers, arc)


@inner
def offer_giving(market: Market, offers: Offers, arc: int) -> None:
    """Offer the moves that take flow off this arc."""
    node, hub = market.tail[arc], market.hub[market.head[arc]]
    if market.hub[node] != ROW:
        _offer(offers, hub, market.hub[node], -market.cost[arc], arc, NO_ARC)
        return
    for other in market.arc[market.start[node] : market.start[node + 1]]:
        if market.amount[other] < market.capacity[other]:
            _offer(offers, hub, market.hub[market.head[other]], market.cost[other] - market.cost[arc], arc, other)


@inner
def offer_taking(market: Market, offers: Offers, arc: int) -> None:
    """Offer the moves that put flow on this arc."""
    node, hub = market.tail[arc], market.hub[market.head[arc]]
    if market.hub[node] != ROW:
        _offer(offers, market.hub[node], hub, market.cost[arc], NO_ARC, arc)
        return
    for other in market.arc[market.start[node] : market.start[node + 1]]:
        if market.amount[other] > 0:
            _offer(offers, market.hub[market.head[other]], hub, market.cost[arc] - market.cost[other], other, arc)


@inlined
def _offer(offers: Offers, origin: int, target: int, key: int, giving: int, taking: int) -> None:
    if origin == target:
        return
    pair = np.uint64(origin * offers.hub_count + target)
    size = offers.size[pair]
    if size == offers.places[pair] and not _enlarge(offers, pair):
        offers.missed[pair] += 1
        offers.missed[-1] += 1
        return
    first = offers.start[pair]
    push(offers.keys[first:], offers.moves[first:], size, key, (giving + 1) << 32 | (taking + 1))
    offers.size[pair] = size + 1
    offers.least[pair] = min(offers.least[pair], key)


@inlined
def _enlarge(offers: Offers, pair: np.uint64) -> bool:
    """Give a heap twice the places, if the pool has them."""
    old, new, places = offers.start[pair], offers.start[-1], 2 * offers.places[pair] + 1
    if new + places + PADDING > len(offers.keys):
        return False
    for place in range(offers.size[pair]):
        offers.keys[new + place], offers.moves[new + place] = offers.keys[old + place], offers.moves[old + place]
    offers.start[pair], offers.places[pair] = new, places
    offers.start[-1] = new + places + PADDING
    return True


@inlined
def arcs_of(move: int) -> tuple[int, int]:
    """The arc that gives up flow, and the arc that takes it."""
    return (move >> 32) - 1, (move & _HALF) - 1


@inlined
def room_of(market: Market, giving: int, taking: int) -> int:
    given = FAR if giving == NO_ARC else market.amount[np.uint64(giving)]
    taken = FAR if taking == NO_ARC else market.capacity[np.uint64(taking)] - market.amount[np.uint64(taking)]
    return min(given, taken)


@inlined
def drop_impossible(market: Market, offers: Offers, pair: int) -> int:
    """Leave a possible move on top of the heap, or none. Returns how many were dropped."""
    first, dropped = offers.start[pair], 0
    while offers.size[pair] > 0:
        giving, taking = arcs_of(offers.moves[first])
        if room_of(market, giving, taking) > 0:
            break
        offers.size[pair] -= 1
        pop(offers.keys[first:], offers.moves[first:], offers.size[pair])
        offers.least[pair] = offers.keys[first] if offers.size[pair] > 0 else FAR
        dropped += 1
    return dropped

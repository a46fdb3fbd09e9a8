"""The residual graph of a maximum-flow problem, turned round, and the way back to flows on arcs. O(n + m).

An arc u → v gives room to a dart v → u, so that flow runs from the sink to the source. Arcs at the two terminals
become numbers on their other end, and arcs that join the same two nodes mostly share one pair of darts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Ints, Links
from detflow_nb._model.instances import MaxFlowInstance
from detflow_nb._runtime.monitor import Monitor

# Arcs or nodes in one call of a kernel: under 0.1 s even if each one misses the cache.
_SLICE = 2**19
# How many darts of a node are searched for one to share. It covers a pixel's neighbours, and keeps the search O(1).
_SHARING_WINDOW = 8


class Residual(NamedTuple):
    """The darts out of node v are first[v] up to first[v + 1]. A dart's mate runs the other way."""

    first: Links
    target: Links
    mate: Links
    room: Array  # int32 where every capacity fits, else int64.


class Folding(NamedTuple):
    """Where the capacity of each arc went."""

    supply: Ints  # Of each node: the capacity of its arcs to the sink.
    demand: Ints  # The capacity of its arcs from the source.
    rank: Links  # Of each other arc: the place of its dart among those of its head.


def build_residual(problem: MaxFlowInstance, largest: int, monitor: Monitor) -> tuple[Residual, Folding]:
    """No capacity may exceed `largest`, and those at each terminal must have a sum that fits in int64."""
    tail, head, capacity, source, sink, node_count = problem
    supply, demand = np.zeros(node_count, np.int64), np.zeros(node_count, np.int64)
    folding = Folding(supply, demand, np.empty(len(tail), np.uint32))
    first = np.zeros(node_count + 1, np.uint32)
    for part in _slices(len(tail), monitor):
        _fold_and_count(tail[part], head[part], capacity[part], source, sink, supply, demand, first[1:])
    np.cumsum(first, out=first)
    size, room_type = int(first[-1]), np.int32 if largest < 2**31 else np.int64
    graph = Residual(first, np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, room_type))
    end, most = first[:-1].copy(), int(np.iinfo(room_type).max)
    for part in _slices(len(tail), monitor):
        _add_darts(tail[part], head[part], capacity[part], source, sink, graph, end, folding.rank[part], most)
    packed = np.zeros_like(first)
    np.cumsum(end - first[:-1], out=packed[1:])
    if packed[-1] < size:
        shift = first - packed
        for part in _slices(node_count, monitor):
            _close_holes(graph, packed, shift, part.start, part.stop)
    return graph._replace(first=packed), folding


def arc_flows(problem: MaxFlowInstance, graph: Residual, unused: Folding, monitor: Monitor) -> Ints:
    """The flow that leaves this much room, supply and demand unused. It uses them up."""
    tail, head, capacity, source, sink, _ = problem
    flow = np.empty(len(tail), np.int64)
    for part in _slices(len(tail), monitor):
        folding = Folding(unused.supply, unused.demand, unused.rank[part])
        _share_out(tail[part], head[part], capacity[part], source, sink, graph, folding, flow[part])
    return flow


def _slices(count: int, monitor: Monitor) -> Iterator[slice]:
    for start in range(0, count, _SLICE):
        monitor.check()
        yield slice(start, min(start + _SLICE, count))


@inner
def _is_useless(u: int, v: int, capacity: int, source: int, sink: int) -> bool:
    return (u == v) | (capacity == 0) | (v == source) | (u == sink)


@inner
def _fold_and_count(
    tail: Ints, head: Ints, capacity: Ints, source: int, sink: int, supply: Ints, demand: Ints, degree: Links
) -> None:
    for arc in range(len(tail)):
        u, v = np.uint32(tail[arc]), np.uint32(head[arc])
        if _is_useless(tail[arc], head[arc], capacity[arc], source, sink):
            continue
        if u != source and v != sink:
            degree[u] += 1
            degree[v] += 1
        elif u != source:
            supply[u] += capacity[arc]
        elif v != sink:
            demand[v] += capacity[arc]


@inner
def _add_darts(
    tail: Ints, head: Ints, capacity: Ints, source: int, sink: int, graph: Residual, end: Links, rank: Links, most: int
) -> None:
    """The darts of node v so far stop at end[v]. The room of a pair never adds up to more than `most`."""
    first, target, mate, room = graph
    for arc in range(len(tail)):
        u, v, amount = np.uint32(tail[arc]), np.uint32(head[arc]), capacity[arc]
        if _is_useless(tail[arc], head[arc], amount, source, sink) or u == source or v == sink:
            continue
        back = end[u]
        for dart in range(first[u], np.uint32(min(back, first[u] + _SHARING_WINDOW))):
            if target[dart] == v:
                back = dart
                break
        if back != end[u] and amount <= most - room[back] - room[mate[back]]:
            forth = mate[back]
            room[forth] += amount
        else:
            back, forth = end[u], end[v]
            end[u], end[v] = back + 1, forth + 1
            target[back], mate[back], room[back] = v, forth, 0
            target[forth], mate[forth], room[forth] = u, back, amount
        rank[arc] = forth - first[v]


@inner
def _close_holes(graph: Residual, packed: Links, shift: Links, start: int, stop: int) -> None:
    """Move the darts of each node v down by shift[v], over the places that sharing left empty."""
    _, target, mate, room = graph
    for node in range(start, stop):
        distance = shift[node]
        for dart in range(packed[node], packed[node + 1]):
            old = dart + distance
            target[dart], mate[dart], room[dart] = target[old], mate[old] - shift[target[old]], room[old]


@inner
def _share_out(
    tail: Ints, head: Ints, capacity: Ints, source: int, sink: int, graph: Residual, unused: Folding, flow: Ints
) -> None:
    """Each arc takes as much of the unused room as it can hold, and carries the rest of its capacity."""
    first, _, _, room = graph
    supply, demand, rank = unused
    for arc in range(len(tail)):
        u, v, amount = np.uint32(tail[arc]), np.uint32(head[arc]), capacity[arc]
        if _is_useless(tail[arc], head[arc], amount, source, sink):
            spare = amount
        elif u != source and v != sink:
            dart = first[v] + rank[arc]
            spare = min(amount, room[dart])
            room[dart] -= spare
        elif u != source:
            spare = min(amount, supply[u])
            supply[u] -= spare
        elif v != sink:
            spare = min(amount, demand[v])
            demand[v] -= spare
        else:
            spare = 0
        flow[arc] = amount - spare

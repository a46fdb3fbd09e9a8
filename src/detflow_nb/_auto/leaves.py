"""Presolve: take off the leaves of a network, again and again, so that stars, paths and trees need no method. O(n + m).

A leaf has one neighbour, and the *bundle* of arcs between the two must carry the leaf's whole supply. The cheapest way
to do that is greedy, and the cost of its last unit is the difference of their potentials. What a bundle cannot carry
stays at the leaf, which misses the supplies no more than any flow does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.network import Network, Solution
from detflow_nb._jit import inner
from detflow_nb._model.arrays import EXACT_LIMIT, Ids, Ints
from detflow_nb._model.options import Hint

_LARGEST_BUNDLE = 16
# Renumbering what is left pays only if at least one node in so many is gone.
_WORTHWHILE = 16
_KEPT = -1


class _Peeling(NamedTuple):
    parent: Ids  # A leaf's neighbour, or _KEPT.
    order: Ids  # The leaves, as they came off.
    degree: Ids  # The darts to nodes that are still there.
    price: Ints  # The cost of a leaf's last unit.
    supply: Ints
    flow: Ints
    bundle: Ids  # Scratch.


def without_leaves(network: Network, hint: Hint | None, solve: Callable[[Network, Hint | None], Solution]) -> Solution:
    """Solve the network, and leave to `solve` only its core."""
    tail, head, cost, capacity, supply = network
    graph = build_adjacency(len(supply), tail, head)
    peeling = _Peeling(
        parent=np.full(len(supply), _KEPT, np.int32),
        order=np.empty(len(supply), np.int32),
        degree=np.diff(graph.start),
        price=np.empty(len(supply), np.int64),
        supply=supply.copy(),
        flow=np.zeros(len(tail), np.int64),
        bundle=np.empty(_LARGEST_BUNDLE, np.int32),
    )
    count = _peel(network, graph, peeling)
    del graph
    if count * _WORTHWHILE < len(supply):
        return solve(network, hint)
    is_kept = peeling.parent == _KEPT
    arcs, number = np.flatnonzero(is_kept[tail] & is_kept[head]), np.cumsum(is_kept, dtype=np.int32) - 1
    core = Network(number[tail[arcs]], number[head[arcs]], cost[arcs], capacity[arcs], peeling.supply[is_kept])
    if hint is not None:
        hint = Hint(hint.is_full[arcs], hint.is_between[arcs], hint.is_tight[arcs], hint.potential[is_kept])
    potential = np.empty(len(supply), np.int64)
    peeling.flow[arcs], potential[is_kept] = solve(core, hint)
    _hang_potentials(peeling, count, potential)
    return Solution(peeling.flow, potential)


@inner
def _peel(network: Network, graph: Adjacency, peeling: _Peeling) -> int:
    """Returns the number of leaves."""
    count = 0
    for first in range(len(peeling.parent)):
        node = first
        while peeling.parent[node] == _KEPT and 0 < peeling.degree[node] <= _LARGEST_BUNDLE:
            parent = _gather_bundle(network, graph, peeling, node)
            if parent == _KEPT:
                break
            _empty_leaf(network, peeling, node, parent)
            peeling.parent[node] = parent
            peeling.degree[parent] -= peeling.degree[node]
            peeling.order[count] = node
            count += 1
            node = parent
    return count


@inner
def _gather_bundle(network: Network, graph: Adjacency, peeling: _Peeling, node: int) -> int:
    """If the node is a leaf, list its darts from the cheapest, and return its neighbour. Otherwise return _KEPT."""
    bundle, parent, size, total = peeling.bundle, _KEPT, 0, 0
    for slot in range(graph.start[node], graph.start[node + 1]):
        other, dart = graph.neighbour[slot], graph.dart[slot]
        if peeling.parent[other] != _KEPT:
            continue
        total += network.capacity[dart >> 1]
        if other == node or (size > 0 and other != parent) or total >= EXACT_LIMIT:
            return _KEPT
        parent, place = other, size
        while place > 0 and _cost(network, bundle[place - 1]) > _cost(network, dart):
            bundle[place] = bundle[place - 1]
            place -= 1
        bundle[place] = dart
        size += 1
    return parent


@inner
def _empty_leaf(network: Network, peeling: _Peeling, node: int, parent: int) -> None:
    """Start with every arc into the leaf full, and use the darts in order until the supply has left."""
    bundle, left = peeling.bundle[: peeling.degree[node]], peeling.supply[node]
    for dart in bundle:
        left += network.capacity[dart >> 1] * (dart & 1)
    peeling.price[node] = _cost(network, bundle[0])
    for dart in bundle:
        capacity = network.capacity[dart >> 1]
        sent = min(max(left, 0), capacity)
        peeling.flow[dart >> 1] = capacity - sent if dart & 1 else sent
        if sent > 0:
            peeling.price[node] = _cost(network, dart)
        left -= sent
    peeling.supply[parent] += peeling.supply[node] - left


@inner
def _cost(network: Network, dart: int) -> int:
    return -network.cost[dart >> 1] if dart & 1 else network.cost[dart >> 1]


@inner
def _hang_potentials(peeling: _Peeling, count: int, potential: Ints) -> None:
    for node in peeling.order[:count][::-1]:
        potential[node] = potential[peeling.parent[node]] - peeling.price[node]

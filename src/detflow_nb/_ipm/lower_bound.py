"""Node potentials for a flow that cycle steps have moved. They give the proven lower bound F. O(m).

On the central path at μ, every reduced cost is μ (1/q - 1/p). Potentials are set to make that so on a spanning tree.
A bounded number of relaxations then lifts the arcs whose reduced cost is far out, since one such arc can spoil the
bound. Any potentials give a true bound, so nothing rests on the relaxations ending.
"""

import math

import numpy as np

from detflow_nb._graph.adjacency import Adjacency
from detflow_nb._graph.forest import Forest
from detflow_nb._graph.network import Network
from detflow_nb._ipm.point import Point, Potentials, reduced_cost
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Floats

_SCANS_A_NODE = 10


@inner
def fit_tree(network: Network, point: Point, tree: Forest, mean: float, potentials: Potentials) -> None:
    for node in tree.upward[::-1]:
        arc = tree.dart[node] >> 1
        wanted = mean * (1.0 / point.below[arc] - 1.0 / point.above[arc])
        _set_across(network, potentials, tree.dart[node] ^ 1, wanted)


@inner
def _set_across(network: Network, potentials: Potentials, dart: int, reduced: float) -> None:
    """Move the potential at the dart's far end so that its arc has this reduced cost."""
    arc, sign = dart >> 1, 1 - 2 * (dart & 1)
    near, far = (network.head[arc], network.tail[arc]) if dart & 1 else (network.tail[arc], network.head[arc])
    reduced = max(-(2.0**52), min(2.0**52, reduced))
    units = math.floor(sign * reduced)
    potentials.whole[far] = potentials.whole[near] + sign * network.cost[arc] - units
    potentials.fraction[far] = potentials.fraction[near] - (sign * reduced - units)
    carried = math.floor(potentials.fraction[far])
    potentials.whole[far] += carried
    potentials.fraction[far] -= carried


@kernel
def relax(network: Network, graph: Adjacency, point: Point, allowed: float, potentials: Potentials) -> bool:
    """Move potentials until no arc adds more than `allowed` to the gap. Says whether that was reached."""
    size = len(graph.start) - 1
    queue, waiting = np.empty(size, np.int32), np.ones(size, np.bool_)
    for node in range(size):
        queue[node] = node
    back = size
    for front in range(_SCANS_A_NODE * size):
        if front == back:
            return True
        node = queue[front % size]
        waiting[node] = False
        for slot in range(graph.start[node], graph.start[node + 1]):
            dart, other = graph.dart[slot], graph.neighbour[slot]
            sign, room = (-1, point.below[dart >> 1]) if dart & 1 else (1, point.above[dart >> 1])
            if sign * reduced_cost(network, potentials, dart >> 1) * room < -allowed:
                _set_across(network, potentials, dart, -sign * 0.99 * allowed / room)
                if not waiting[other]:
                    queue[back % size], waiting[other] = other, True
                    back += 1
    return False


@inner
def proven_gap(network: Network, point: Point, potentials: Potentials, reduced: Floats) -> float:
    """cᵀf - F for these potentials. Also writes the reduced costs."""
    gap = 0.0
    for arc in range(len(reduced)):
        reduced[arc] = reduced_cost(network, potentials, arc)
        gap += reduced[arc] * point.below[arc] if reduced[arc] > 0.0 else -reduced[arc] * point.above[arc]
    return gap

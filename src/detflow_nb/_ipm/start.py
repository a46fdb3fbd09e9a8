"""The start point: a network with one more node, and a flow strictly inside all its bounds. O(n + m).

Every arc starts at its midpoint. A node that this leaves off balance by z is joined to the new node, the *ground*,
by an artificial arc with bounds [0, 2|z|], flow |z|, and a cost that no path can match.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.network import Network, Solution, outflow
from detflow_nb._laplacian.ordering import elimination_rank
from detflow_nb._model.arrays import Ids, Mask


class Lifting(NamedTuple):
    """How the lifted network relates to the original. Its first arcs are `arcs`, and the artificial ones follow."""

    rank: Ids  # Each original node's new number.
    arcs: Ids
    flipped: Mask
    part_ends: tuple[int, ...]  # Of the elimination order.


def arrange(tail: Ids, head: Ids, free: Mask, node_count: int) -> tuple[Ids, Ids, Lifting]:
    """Number nodes in elimination order, point each free arc to its higher end, and sort them by both ends."""
    arcs = np.flatnonzero(free).astype(np.int32)
    tail, head = tail[arcs], head[arcs]
    rank, part_ends = elimination_rank(node_count, tail, head)
    tail, head = rank[tail], rank[head]
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    order = group_by(high, node_count)[1]
    order = order[group_by(low[order], node_count)[1]]
    return low[order], high[order], Lifting(rank, arcs[order], (tail > head)[order], part_ends)


def lift(network: Network) -> tuple[Network, Lifting]:
    """The network for which half of every capacity is a feasible flow."""
    node_count = len(network.supply)
    free = (network.capacity > 0) & (network.tail != network.head)
    tail, head, lifting = arrange(network.tail, network.head, free, node_count)
    capacity, cost = network.capacity[lifting.arcs], network.cost[lifting.arcs]
    cost[lifting.flipped] *= -1  # A flipped arc carries what the original leaves unused.
    twice_excess = np.empty(node_count, np.int64)
    twice_excess[lifting.rank] = 2 * network.supply
    twice_excess -= outflow(tail, head, np.where(lifting.flipped, -capacity, capacity), node_count)
    uneven = np.flatnonzero(twice_excess).astype(np.int32)
    penalty = (node_count * int(np.abs(cost).max(initial=0)) // 2 + 1) * np.sign(twice_excess[uneven])
    tail = np.concatenate((tail, uneven))
    head = np.concatenate((head, np.full(len(uneven), node_count, np.int32)))
    capacity = np.concatenate((capacity, np.abs(twice_excess[uneven])))
    supply = outflow(tail, head, capacity, node_count + 1) // 2
    return Network(tail, head, np.concatenate((cost, penalty)), capacity, supply), lifting


def restore(network: Network, lifting: Lifting, lifted: Solution) -> Solution:
    """The original network's solution. Loops, which were left out, are full where they pay."""
    flow = np.where(network.cost < 0, network.capacity, 0)
    carried = lifted.flow[: len(lifting.arcs)]
    flow[lifting.arcs] = np.where(lifting.flipped, network.capacity[lifting.arcs] - carried, carried)
    return Solution(flow, lifted.potential[lifting.rank])

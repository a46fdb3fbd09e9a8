"""The canonical potentials of an optimal flow, by Dijkstra's algorithm in O(m log n).

They are the largest optimal potentials that are nowhere positive: distances in the residual graph from a source
joined to every node at no cost. So they lie in [-(n - 1) max|cost|, 0], whatever method found the flow.
"""

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.heap import Heap, heap_remove, heap_set, new_heap
from detflow_nb._graph.network import Network, Solution
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Ints
from detflow_nb._runtime.monitor import Monitor

_NODES_A_SLICE = 2**16


def with_canonical_potential(network: Network, solution: Solution, monitor: Monitor) -> Solution:
    node_count = len(network.supply)
    graph = build_adjacency(node_count, network.tail, network.head)
    distance = np.zeros(node_count, np.int64)
    heap = new_heap(node_count, np.int64)
    _take_single_arcs(network, solution.flow, distance)
    nearer = np.flatnonzero(distance)  # The other nodes have no more to offer, unless they too come nearer.
    keys = (distance - solution.potential)[nearer]
    order = np.argsort(keys, kind="stable")  # A sorted array is a heap.
    slots = np.arange(1, len(nearer) + 1)
    heap.item[0], heap.item[slots], heap.key[slots] = len(nearer), nearer[order], keys[order]
    heap.slot[nearer[order]] = slots
    while heap.item[0]:
        _settle_nodes(graph, network, solution, heap, distance)
        monitor.check()
    return Solution(solution.flow, distance)


@inner
def _take_single_arcs(network: Network, flow: Ints, distance: Ints) -> None:
    tail, head, cost, capacity, _ = network
    for arc in range(len(flow)):
        if cost[arc] < 0 and flow[arc] < capacity[arc]:
            distance[head[arc]] = min(distance[head[arc]], cost[arc])
        elif cost[arc] > 0 and flow[arc] > 0:
            distance[tail[arc]] = min(distance[tail[arc]], -cost[arc])


@inner
def _settle_nodes(graph: Adjacency, network: Network, solution: Solution, heap: Heap, distance: Ints) -> None:
    flow, potential = solution
    for _ in range(min(_NODES_A_SLICE, heap.item[0])):
        node = heap.item[1]
        heap_remove(heap, node)
        for slot in range(graph.start[node], graph.start[node + 1]):
            other, arc, backward = graph.neighbour[slot], graph.dart[slot] >> 1, graph.dart[slot] & 1
            if flow[arc] != (0 if backward else network.capacity[arc]):
                through = distance[node] + (-network.cost[arc] if backward else network.cost[arc])
                if through < distance[other]:
                    distance[other] = through
                    heap_set(heap, other, through - potential[other])

"""The whole network simplex in one call, for a problem so small that Python would take longer than the pivots."""

import numpy as np

from detflow_nb._classic.simplex.basis import Arcs, empty_tree
from detflow_nb._classic.simplex.driver import load_arcs, read_solution
from detflow_nb._classic.simplex.first_basis import plant
from detflow_nb._classic.simplex.pivoting import PASS_WORK, STATE_SIZE, pivot_some
from detflow_nb._graph.network import Network, Solution
from detflow_nb._jit import kernel

_ENDLESS = 2**62
_LISTED = 3

_empty_tree = kernel(empty_tree)


@kernel
def small_simplex(network: Network, solution: Solution) -> int:
    """Write the optimum into a solution whose flow is 0. Returns the work."""
    size, node_count = len(network.tail), len(network.supply)
    tree, largest = _empty_tree(node_count), 0
    nodes, no_darts = np.empty(node_count, np.int32), np.empty(node_count, np.int32)
    excess, level = np.empty(node_count, np.int64), np.zeros(node_count, np.int64)
    for node in range(node_count):
        nodes[node] = node
        no_darts[node] = -1
        excess[node] = network.supply[node]
    order = np.empty(size, np.int32)
    for arc in range(size):
        order[arc] = arc
        largest = max(largest, abs(network.cost[arc]))
    is_full, is_working = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    plant(network, tree, nodes, no_darts, is_full, excess, level, node_count * largest + 1)
    arcs = Arcs(
        source=np.empty(size, np.uint32),
        target=np.empty(size, np.uint32),
        cost=np.empty(size, np.int64),
        capacity=np.empty(size, np.int64),
        dart=np.empty(size, np.int32),
    )
    count = load_arcs(network, tree, arcs, 0, order, is_full, is_working)
    state, listed = np.zeros(STATE_SIZE, np.int64), np.zeros(_LISTED, np.uint32)
    work = pivot_some(tree, arcs, count, state, listed, _ENDLESS, _ENDLESS)
    read_solution(tree, arcs, count, solution)
    return work + PASS_WORK * (size + node_count)

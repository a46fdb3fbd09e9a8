"""A maximum flow and the smallest minimum cut, by push-relabel. O(n²m), and far less in practice.

Flow is pushed backwards, from the sink. The nodes that can then still reach the source are the smallest source side.
A second pass of the same kernel returns what did not get through.
"""

import numpy as np

from detflow_nb._classic.preflow import measure_distances, settle
from detflow_nb._classic.residual import arc_flows, build_residual
from detflow_nb._exact.integers import _TOO_MUCH_FLOW, bounded_capacities
from detflow_nb._model.arrays import EXACT_LIMIT, Ints, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import MaxFlowInstance
from detflow_nb._model.monitor import Monitor


def maximum_flow(problem: MaxFlowInstance, monitor: Monitor) -> tuple[Ints, Mask]:
    """The flow on each arc, and the source side of the smallest minimum cut."""
    largest = int(problem.capacity.max(initial=0))
    if largest * len(problem.tail) >= EXACT_LIMIT:
        # One more than any flow keeps an arc that was cut down out of every minimum cut.
        largest = bounded_capacities(problem)[1] + 1
        problem = problem._replace(capacity=np.minimum(problem.capacity, largest))
        if largest * len(problem.tail) >= EXACT_LIMIT:
            return _solve_throttled(problem, largest, monitor)
    return _solve(problem, largest, monitor)


def _solve_throttled(problem: MaxFlowInstance, limit: int, monitor: Monitor) -> tuple[Ints, Mask]:
    """New terminals, each behind one arc of capacity `limit`, keep every excess within that limit."""
    tail, head, capacity, source, sink, node_count = problem
    capacity = np.append(capacity, [limit, limit])
    capacity[:-2][(head == source) | (tail == sink)] = 0
    ends = np.append(tail, [node_count, sink]), np.append(head, [source, node_count + 1])
    flow, side = _solve(MaxFlowInstance(*ends, capacity, node_count, node_count + 1, node_count + 2), limit, monitor)
    if flow[-1] >= EXACT_LIMIT:
        raise InputError(_TOO_MUCH_FLOW)
    return flow[:-2], side[:-2]


def _solve(problem: MaxFlowInstance, largest: int, monitor: Monitor) -> tuple[Ints, Mask]:
    graph, folding = build_residual(problem, largest, monitor)
    supply, demand, _ = folding
    balance = supply - demand
    levels = settle(graph, balance, monitor)
    measure_distances(graph, balance, levels, monitor)
    side = levels.label[:-1] < problem.node_count
    side[problem.source] = True
    del levels
    np.maximum(-balance, 0, out=demand)
    # Stranded excess may end at any node of the sink's side, up to that node's supply.
    balance -= supply
    balance[side] = 0
    if balance.max() > 0:
        settle(graph, balance, monitor)
    supply += balance
    supply[side] = 0
    return arc_flows(problem, graph, folding, monitor), side

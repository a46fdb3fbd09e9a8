"""A maximum flow and the smallest minimum cut, from any kernel that moves excess to deficits. O(n + m) beside it.

Flow is pushed backwards, from the sink. The nodes that can then still reach the source are the smallest source side.
A second pass of the same kernel returns what did not get through.
"""

from collections.abc import Callable

import numpy as np

from detflow_nb._classic.residual.graph import Residual, arc_flows, build_residual
from detflow_nb._classic.residual.levels import Levels, empty_levels, measure_distances
from detflow_nb._exact.integers import TOO_MUCH_FLOW, bounded_capacities
from detflow_nb._model.arrays import EXACT_LIMIT, Ints, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import MaxFlowInstance
from detflow_nb._runtime.monitor import Monitor

# Changes room and balances until no excess (a positive balance) can reach a deficit.
Settle = Callable[[Residual, Ints, Levels, Monitor], None]

# About what a million arcs take.
_TYPICAL_SLICES = 50


def flow_and_cut(problem: MaxFlowInstance, settle: Settle, monitor: Monitor) -> tuple[Ints, Mask]:
    """The flow on each arc, and the source side of the smallest minimum cut."""
    largest = int(problem.capacity.max(initial=0))
    if largest * len(problem.tail) >= EXACT_LIMIT:
        # One more than any flow keeps an arc that was cut down out of every minimum cut.
        largest = bounded_capacities(problem)[1] + 1
        problem = problem._replace(capacity=np.minimum(problem.capacity, largest))
        if largest * len(problem.tail) >= EXACT_LIMIT:
            return _solve_throttled(problem, largest, settle, monitor)
    return _solve(problem, largest, settle, monitor)


def count_slice(monitor: Monitor) -> None:
    """The work that remains cannot be foreseen, so the fraction reported only creeps towards 1."""
    monitor.other_steps += 1
    monitor.report(monitor.other_steps / (monitor.other_steps + _TYPICAL_SLICES))


def _solve_throttled(problem: MaxFlowInstance, limit: int, settle: Settle, monitor: Monitor) -> tuple[Ints, Mask]:
    """New terminals, each behind one arc of capacity `limit`, keep every excess within that limit."""
    tail, head, capacity, source, sink, node_count = problem
    capacity = np.append(capacity, [limit, limit])
    capacity[:-2][(head == source) | (tail == sink)] = 0
    ends = np.append(tail, [node_count, sink]), np.append(head, [source, node_count + 1])
    throttled = MaxFlowInstance(*ends, capacity, node_count, node_count + 1, node_count + 2)
    flow, side = _solve(throttled, limit, settle, monitor)
    if flow[-1] >= EXACT_LIMIT:
        raise InputError(TOO_MUCH_FLOW)
    return flow[:-2], side[:-2]


def _solve(problem: MaxFlowInstance, largest: int, settle: Settle, monitor: Monitor) -> tuple[Ints, Mask]:
    graph, folding = build_residual(problem, largest, monitor)
    side = _route(graph, folding.supply, folding.demand, settle, monitor)
    side[problem.source] = True
    return arc_flows(problem, graph, folding, monitor), side


def _route(graph: Residual, supply: Ints, demand: Ints, settle: Settle, monitor: Monitor) -> Mask:
    """Reduce supply and demand to what a maximum flow leaves unused. Returns the nodes that reach unmet demand."""
    balance, levels = np.subtract(supply, demand, out=demand), empty_levels(len(supply))
    settle(graph, balance, levels, monitor)
    measure_distances(graph, balance, levels, monitor)
    side = levels.label[:-1] < len(supply)
    # Unmet demand, all on that side, waits as negative supply. Elsewhere a node can take back what it supplied.
    np.copyto(supply, balance, where=side)
    balance -= supply
    if balance.max() > 0:
        settle(graph, balance, levels, monitor)
    supply += balance
    np.maximum(-supply, 0, out=demand)
    np.maximum(supply, 0, out=supply)
    return side

"""Integer problems in full generality, reduced to bounded networks, with a proof for each outcome. O(n + m).

Lower bounds are shifted away. Capacities are cut down to one more than some optimal flow needs, so that no optimal
potential leans on a cut-down bound unless the problem is unbounded.
"""

from collections.abc import Callable

import numpy as np

from detflow_nb._graph.adjacency import build_adjacency
from detflow_nb._graph.network import Network, Solution, open_darts, outflow
from detflow_nb._graph.traversal import START, UNREACHED, search
from detflow_nb._model.arrays import EXACT_LIMIT, INF, Array, Ids, Ints, Mask, highest, largest_magnitude, lowest
from detflow_nb._model.errors import InputError, UnboundedError
from detflow_nb._model.instances import MaxFlowInstance, MinCostInstance, infinity

SolveNetwork = Callable[[Network], Solution]

# A file has no types: its reader takes a column of whole numbers for integers, however they are written.
_OR_FLOATS = "or use floats (in a file, a column is read as floats if it holds a fraction or a number such as 1e30)"
TOO_MUCH_FLOW = (
    f"the answer needs a flow of 2^62 or more, beyond exact int64 results; scale capacity down, {_OR_FLOATS}"
)
# Python sums fewer numbers than this before NumPy has started.
_FEW = 100


def exact_sum(values: Array) -> int:
    if values.dtype.kind == "O" or len(values) < _FEW:
        return sum(values.tolist())
    if largest_magnitude(values) * len(values) < INF:
        return int(values.sum())
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())


def check_limits(problem: MinCostInstance) -> None:
    """Refuse integer data whose flows or potentials might not fit in int64."""
    cost, supply = problem.cost, problem.supply
    if largest_magnitude(cost) * len(supply) >= EXACT_LIMIT:
        arc = int(np.abs(cost).argmax())
        raise InputError(
            f"cost[{arc}] is {cost[arc]}, but {len(supply)} nodes times the largest |cost| must be below 2^62; "
            f"scale the costs down, {_OR_FLOATS}"
        )
    if largest_magnitude(supply) * len(supply) < EXACT_LIMIT:
        return
    total = max(exact_sum(np.maximum(supply, 0)), -exact_sum(np.minimum(supply, 0)))
    if total >= EXACT_LIMIT:
        raise InputError(f"supply totals {total}, but it must be below 2^62; scale it down, {_OR_FLOATS}")


def solve_min_cost(problem: MinCostInstance, solve: SolveNetwork) -> tuple[Solution, int | None]:
    """The cheapest of the flows that come nearest to the supplies, and an arc to blame if there is no cheapest."""
    tail, head, cost, capacity, supply, lower = problem
    if lower is not None:
        if lower.dtype.kind == "i" and exact_sum(np.abs(lower)) + exact_sum(np.abs(supply)) >= EXACT_LIMIT // 2:
            return _solve_wide(problem, solve)
        supply = supply - outflow(tail, head, lower, len(supply))
    bound = _flow_bound(problem, supply)
    room = np.minimum(capacity, bound) if lower is None else np.minimum(capacity, lower + bound) - lower
    flow, potential = solve(Network(tail.astype(np.int32), head.astype(np.int32), cost, room, supply))
    blamed = None
    if highest(flow) == bound:
        full = np.flatnonzero((flow == bound) & (capacity > (bound if lower is None else lower + bound)))
        leaning = full[cost[full] + potential[tail[full]] - potential[head[full]] < 0]
        blamed = int(leaning[0]) if len(leaning) else None
    return Solution(flow if lower is None else flow + lower, potential), blamed


def _solve_wide(problem: MinCostInstance, solve: SolveNetwork) -> tuple[Solution, int | None]:
    """Huge lower bounds overflow int64 when shifted, though the answer may fit."""
    assert problem.lower is not None
    capacity = problem.capacity.astype(object)
    capacity[problem.capacity == INF] = np.inf
    wide = problem._replace(capacity=capacity, supply=problem.supply.astype(object), lower=problem.lower.astype(object))
    (flow, potential), blamed = solve_min_cost(wide, solve)
    if np.abs(flow).max() >= INF:
        raise InputError(TOO_MUCH_FLOW)
    return Solution(flow.astype(np.int64), potential), blamed


def _flow_bound(problem: MinCostInstance, supply: Array) -> int:
    """Some optimal flow is paths from the supplies, and cycles that each hold a negative arc and a bounded arc."""
    bound = exact_sum(np.maximum(supply, 0)) + 1
    if lowest(problem.cost) < 0:
        limiting, unbounded = np.flatnonzero(problem.cost < 0), infinity(problem.capacity)
        if highest(problem.capacity[limiting]) == unbounded:
            limiting = np.flatnonzero(problem.capacity != unbounded)
        bound += exact_sum(problem.capacity[limiting])
        bound -= 0 if problem.lower is None else exact_sum(problem.lower[limiting])
    return min(bound, EXACT_LIMIT) if supply.dtype.kind == "i" else bound


def stranded_nodes(problem: MinCostInstance, flow: Array, excess: Array) -> Ints:
    """For a flow that is as feasible as any, a set of nodes that proves the rest of the supply cannot be met."""
    tail, head, _, capacity, supply, lower = problem
    forward, backward = flow < capacity, flow > (0 if lower is None else lower)
    sets = [
        np.flatnonzero(_reach(tail, head, len(supply), is_open, np.flatnonzero(uneven)) != UNREACHED)
        for uneven, is_open in (
            (excess > 0, open_darts(forward, backward)),
            (excess < 0, open_darts(backward, forward)),
        )
        if uneven.any()
    ]
    return min(sets, key=len)


def unbounded_cycle(problem: MinCostInstance, solution: Solution, arc: int) -> UnboundedError | InputError:
    """The error for an arc that carries more than any bounded optimum would need."""
    tail, head, cost, capacity = problem[:4]
    usable = (capacity == infinity(capacity)) & (cost + solution.potential[tail] - solution.potential[head] <= 0)
    way_back = _path(tail, head, len(problem.supply), usable, head[arc], tail[arc]) if usable[arc] else None
    if way_back is None:
        return InputError(TOO_MUCH_FLOW)
    cycle = [arc, *way_back]
    return UnboundedError(
        f"the cost is unbounded: a cycle of {len(cycle)} arcs has negative cost and no capacity", cycle
    )


def bounded_capacities(problem: MaxFlowInstance) -> tuple[Array, int]:
    """Capacities cut down to a bound on the maximum flow, and that bound."""
    tail, head, capacity, source, sink, node_count = problem
    unbounded = infinity(capacity)
    cuts = [capacity[tail == source], capacity[head == sink]]
    finite_cuts = [exact_sum(cut) for cut in cuts if cut.max(initial=0) != unbounded]
    if not finite_cuts:
        if (path := _path(tail, head, node_count, capacity == unbounded, source, sink)) is not None:
            raise UnboundedError(f"the flow is unbounded: a path of {len(path)} arcs has no capacity", path)
        finite_cuts = [exact_sum(capacity[capacity != unbounded])]
    bound = min(*finite_cuts, EXACT_LIMIT) if capacity.dtype.kind == "i" else min(finite_cuts)
    return np.minimum(capacity, bound), bound


def solve_max_flow(problem: MaxFlowInstance, solve: SolveNetwork) -> tuple[Array, Mask]:
    """A maximum flow as the cheapest circulation through a return arc, and the smallest minimum cut."""
    tail, head, _, source, sink, node_count = problem
    capacity, bound = bounded_capacities(problem)
    capacity[(head == source) | (tail == sink)] = 0
    cost = np.zeros(len(tail) + 1, np.int64)
    cost[-1] = -1
    ends = np.append(tail, sink).astype(np.int32), np.append(head, source).astype(np.int32)
    capacity = np.append(capacity, np.array([bound], capacity.dtype))
    flow = solve(Network(*ends, cost, capacity, np.zeros(node_count, capacity.dtype))).flow
    if flow.dtype.kind == "i" and flow[-1] == EXACT_LIMIT:
        raise InputError(TOO_MUCH_FLOW)
    flow = flow[:-1]
    is_open = open_darts(flow < problem.capacity, flow > 0)
    return flow, _reach(tail, head, node_count, is_open, np.array([source])) != UNREACHED


def _reach(tail: Ints, head: Ints, node_count: int, is_open: Mask, starts: Ints) -> Ids:
    graph = build_adjacency(node_count, tail.astype(np.int32), head.astype(np.int32))
    return search(graph, is_open, starts.astype(np.int32), False)[1]


def _path(tail: Ints, head: Ints, node_count: int, usable: Mask, start: int, end: int) -> list[int] | None:
    entered_by = _reach(tail, head, node_count, open_darts(usable, np.zeros_like(usable)), np.array([start]))
    if entered_by[end] == UNREACHED:
        return None
    arcs = []
    while entered_by[end] != START:
        arcs.append(int(entered_by[end]) >> 1)
        end = tail[arcs[-1]]
    return arcs[::-1]

"""Solve flows on a graph's arcs by NetworkX's rules, and fail with its exceptions. O(m log m) beside a solve."""

import contextlib
import math
from collections.abc import Hashable, Iterator

import networkx as nx
import numpy as np

import detflow_nb as df  # Its names load on first use, so NetworkX can load the backend without Numba.
from detflow_nb._interop.networkx_graph import Arcs, refuse_first
from detflow_nb._model.arrays import INF, Array
from detflow_nb._model.errors import InfeasibleError, InputError, UnboundedError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.problems import MaxFlowProblem
from detflow_nb._model.results import MaxFlowResult, MinCostResult


def cheapest(arcs: Arcs, demand: Array, capacity: Hashable, weight: Hashable, method: str) -> MinCostResult:
    room, cost = arcs.capacities(capacity), arcs.weights(weight)
    cost[(room == 0) & (arcs.tail != arcs.head)] = 0  # NetworkX never looks at a closed edge's weight.
    refuse_first(np.isinf(demand), arcs.node_name, "infinite demand")
    refuse_first(np.isinf(cost), arcs.edge_name, "infinite weight")
    refuse_first(room < 0, arcs.edge_name, "negative capacity", nx.NetworkXUnfeasible)
    try:
        with _translated(arcs, capacity, "negative cycle with infinite capacity found"):
            return df.min_cost_flow(arcs.tail, arcs.head, cost, room, -demand, method=method)
    except InfeasibleError as error:
        message = "no flow satisfies all node demands" if _is_balanced(demand) else "total node demand is not zero"
        raise nx.NetworkXUnfeasible(message) from error


def greatest(arcs: Arcs, source: int, sink: int, capacity: Hashable, method: str, reverse: bool) -> MaxFlowResult:
    """With `reverse` the flow runs backwards from the sink, so `source_side` is the smallest sink side."""
    room = np.maximum(arcs.capacities(capacity), 0)
    tail, head, source, sink = (arcs.head, arcs.tail, sink, source) if reverse else (arcs.tail, arcs.head, source, sink)
    with _translated(arcs, capacity, "a path of infinite capacity joins the source to the sink"):
        return df.solve(MaxFlowProblem(tail, head, room, source, sink, len(arcs.nodes)), method)


def with_terminals(demand: Array, source: int, sink: int, value: float) -> Array:
    if isinstance(value, float):
        demand = demand.astype(np.float64)
    elif value >= INF:
        raise NotImplementedError("the maximum flow is beyond the 64 bits of detflow")
    demand[source], demand[sink] = -value, value
    return demand


def one_way(arcs: Arcs, flow: Array) -> Array:
    """The flow with opposite arcs cancelled against each other. There are no parallel arcs."""
    used = np.flatnonzero(flow)
    tail, head, size = arcs.tail[used], arcs.head[used], len(arcs.nodes)
    _, arc, opposite = np.intersect1d(tail * size + head, head * size + tail, assume_unique=True, return_indices=True)
    flow[used[arc]] -= np.minimum(flow[used[arc]], flow[used[opposite]])
    return flow


def _is_balanced(demand: Array) -> bool:
    if demand.dtype.kind == "i":
        return sum(demand.tolist()) == 0
    shares = demand / (np.abs(demand).max() or 1.0)
    return abs(math.fsum(shares)) <= rounding_level(demand) * np.abs(shares).sum()


@contextlib.contextmanager
def _translated(arcs: Arcs, capacity: Hashable, unbounded: str) -> Iterator[None]:
    """NotImplementedError is how a backend hands a call back to NetworkX, whose integers have no limit."""
    try:
        yield
    except UnboundedError as error:
        if arcs.are_unbounded(error.arcs, capacity):
            raise nx.NetworkXUnbounded(unbounded) from error
        raise NotImplementedError("the flow is beyond the 64 bits of detflow") from error
    except InputError as error:
        if str(error).startswith("method"):
            raise
        raise NotImplementedError(f"the graph is beyond the limits of detflow: {error}") from error

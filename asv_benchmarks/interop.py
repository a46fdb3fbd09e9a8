"""The integrations beside the tools that they stand in for. `python -m asv_benchmarks.interop` prints a table."""

import functools
import timeit
from collections.abc import Callable

import networkx as nx
import numpy as np
import ot
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

import detflow_nb as df

from .generators import grid, segmentation

Calls = tuple[Callable[[], object], Callable[[], object]]  # Ours, and the peer's.


def _backend(function: Callable[..., object], *terminals: str) -> Calls:
    """A grid of 2^14 arcs. For a maximum flow, its supplies and demands hang from two more nodes."""
    problem, graph = grid(2**14), nx.DiGraph()
    graph.add_nodes_from((node, {"demand": -supply}) for node, supply in enumerate(problem.supply.tolist()))
    for u, v, cost, room in np.column_stack((problem.tail, problem.head, problem.cost, problem.capacity)).tolist():
        graph.add_edge(u, v, weight=cost, capacity=room)
    if terminals:
        graph.add_edges_from((terminals[0], node) for node in np.flatnonzero(problem.supply > 0).tolist())
        graph.add_edges_from((node, terminals[1]) for node in np.flatnonzero(problem.supply < 0).tolist())
    return lambda: function(graph, *terminals, backend="detflow"), lambda: function(graph, *terminals)


def _csgraph() -> Calls:
    problem = segmentation(2**18)
    size = max(problem.source, problem.sink) + 1
    ends = problem.tail.astype(np.int32), problem.head.astype(np.int32)
    given = sparse.csr_array((problem.capacity.astype(np.int32), ends), (size, size)), problem.source, problem.sink
    return lambda: df.maximum_flow(*given), lambda: csgraph.maximum_flow(*given)


def _squared_distances(side: int) -> np.ndarray:
    return ot.dist(*np.random.default_rng(side).random((2, side, 2)))


def _transport(side: int, masses: str) -> Calls:
    weights = np.ones((2, side)) if masses == "uniform" else np.random.default_rng(0).random((2, side))
    given = *(weights / weights.sum(axis=1, keepdims=True)), _squared_distances(side)
    return lambda: df.transport(*given), lambda: ot.emd(*given, numItermax=10**9)


def _assignment(side: int) -> Calls:
    cost = _squared_distances(side)
    return lambda: df.assignment(cost), lambda: linear_sum_assignment(cost)


_SIDES = (200, 1000, 2000)
CASES: dict[str, Callable[[], Calls]] = {
    "nx.min_cost_flow": functools.partial(_backend, nx.min_cost_flow),
    "nx.maximum_flow": functools.partial(_backend, nx.maximum_flow, "source", "sink"),
    "nx.minimum_cut": functools.partial(_backend, nx.minimum_cut, "source", "sink"),
    "maximum_flow": _csgraph,
    **{
        f"transport {side} {masses}": functools.partial(_transport, side, masses)
        for side in _SIDES
        for masses in ("uniform", "random")
    },
    **{f"assignment {side}": functools.partial(_assignment, side) for side in _SIDES},
}


class Integrations:
    params, param_names = (tuple(CASES),), ("case",)
    number, repeat, rounds, warmup_time, timeout = 1, 3, 1, 0, 600

    def setup(self, case: str) -> None:
        self.ours, self.peer = CASES[case]()
        self.ours()  # Loads or compiles the kernels.

    def time_ours(self, case: str) -> None:
        self.ours()

    def time_peer(self, case: str) -> None:
        self.peer()


if __name__ == "__main__":
    for name, make in CASES.items():
        ours, peer = (1000 * min(timeit.repeat(call, number=1, repeat=5)) for call in make())
        print(f"{name:24} {ours:8.1f} ms   peer {peer:8.1f} ms   {peer / ours:5.1f} times as fast")

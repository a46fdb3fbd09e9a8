"""A flow as a sum of paths and cycles, in O(n + m) beside the size of the output."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._model.arrays import INF, Array, Ints, largest_magnitude
from detflow_nb._model.errors import InputError
from detflow_nb._model.memory import check_memory
from detflow_nb._model.problems import Problem, check_problem
from detflow_nb._model.results import Result
from detflow_nb._model.validation import arc_ends, finite_vector
from detflow_nb._routes import walks

_BYTES_AN_ENTRY = 12


class Routes(Sequence[tuple[Any, Ints]]):
    """A sequence of (amount, arcs). Route i sends amounts[i] along arcs[starts[i]:starts[i + 1]], in that order."""

    def __init__(self, amounts: Array, starts: Ints, arcs: Ints) -> None:
        self.amounts = amounts
        self.starts = starts
        self.arcs = arcs

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[operator.index(index)]
        return self.amounts.item(number), self.arcs[self.starts[number] : self.starts[number + 1]]

    def __repr__(self) -> str:
        return f"<Routes: {len(self)}, of {len(self.arcs)} arcs in all>"


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """Paths and cycles that add up to a flow. No node is visited twice by one of them."""

    paths: Routes
    cycles: Routes

    def __repr__(self) -> str:
        return f"<Decomposition: {len(self.paths)} paths and {len(self.cycles)} cycles>"


def decompose(problem: Problem, result: Result | ArrayLike) -> Decomposition:
    """Split a result's flow, or a bare flow, into cycles and into paths from nodes that send to nodes that receive.

    An arc with negative flow is followed from its head to its tail.

    >>> from detflow_nb import MaxFlowProblem
    >>> problem = MaxFlowProblem([0, 0, 1], [1, 2, 2], [3, 2, 1], source=0, sink=2)
    >>> list(decompose(problem, [1, 2, 1]).paths)
    [(1, array([0, 2])), (2, array([1]))]
    """
    check_problem(problem)
    tail, head, node_count = arc_ends(problem.tail, problem.head)
    flow = finite_vector("flow", getattr(result, "flow", result), None)
    if len(flow) != len(tail):
        raise InputError(f"flow has {len(flow)} entries, but the problem has {len(tail)} arcs")
    walk = walks.start_walk(tail, head, flow, node_count)
    cycles = _gathered(walks.cycles(walk), flow)
    flow = walks.remainder(walk, flow)
    _check_totals(tail, head, flow)
    return Decomposition(_gathered(walks.paths(tail, head, flow, node_count), flow), cycles)


def _check_totals(tail: Ints, head: Ints, flow: Array) -> None:
    limit = np.finfo(np.float64).max if flow.dtype.kind == "f" else INF * (1 - 2.0**-20)
    if largest_magnitude(flow) * len(flow) >= limit:
        for forward, backward in ((tail, head), (head, tail)):
            totals = np.bincount(np.where(flow > 0, forward, backward), np.abs(flow))
            if totals.max() >= limit:
                raise InputError(f"the flow through node {totals.argmax()} does not fit in {flow.dtype}")


def _gathered(batches: Iterable[walks.Parts], flow: Array) -> Routes:
    kept = [walks.Parts(flow[:0], np.empty(0, np.int32), np.empty(0, np.int32))]
    size = 0
    for batch in batches:
        size += len(batch.arcs)
        check_memory(f"routes of {size} arcs or more", size * _BYTES_AN_ENTRY)
        kept.append(batch)
    amounts, lengths, arcs = zip(*kept, strict=True)
    starts = np.concatenate(([0], *lengths), dtype=np.int64).cumsum()
    return Routes(np.concatenate(amounts), starts, np.concatenate(arcs, dtype=np.int64))

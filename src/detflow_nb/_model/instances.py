"""Problems after validation: contiguous arrays, all int64 (with INF) or all float64 (with inf). O(n + m).

Inside the library an array of Python integers (with inf) may stand for an int64 one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._model.arrays import EXACT_LIMIT, INF, MAX_SIZE, Array, Ints
from detflow_nb._model.errors import InputError
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem
from detflow_nb._model.validation import (
    arc_ends,
    check_size,
    finite_vector,
    integer,
    is_infinite,
    number_vector,
    refuse,
)


class MinCostInstance(NamedTuple):
    """Costs have a type of their own: integer costs stay exact beside float flows, and the reverse."""

    tail: Ints
    head: Ints
    cost: Array
    capacity: Array
    supply: Array
    lower: Array | None

    @property
    def is_float(self) -> bool:
        return "f" in (self.cost.dtype.kind, self.capacity.dtype.kind)


class MaxFlowInstance(NamedTuple):
    tail: Ints
    head: Ints
    capacity: Array
    source: int
    sink: int
    node_count: int


def min_cost_instance(problem: MinCostProblem) -> MinCostInstance:
    supply = None if problem.supply is None else finite_vector("supply", problem.supply)
    tail, head, node_count = arc_ends(problem.tail, problem.head, None if supply is None else len(supply))
    cost = finite_vector("cost", problem.cost, len(tail))
    supply = np.zeros(node_count, np.int64) if supply is None else supply
    lower = None if problem.lower is None else finite_vector("lower", problem.lower, len(tail))
    is_float = any(values is not None and values.dtype.kind == "f" for values in (supply, lower))
    capacity = _capacity(problem.capacity, len(tail), is_float)
    if is_float or capacity.dtype.kind == "f":
        capacity, supply = float_capacity(capacity), supply.astype(np.float64, copy=False)
        lower = None if lower is None else lower.astype(np.float64, copy=False)
    if lower is not None and lower.any():
        refuse("capacity", capacity, capacity < lower, "it must be at least the arc's lower bound")
    else:
        lower = None
        _refuse_negative(capacity)
    return MinCostInstance(tail, head, cost, capacity, supply, lower)


def max_flow_instance(problem: MaxFlowProblem) -> MaxFlowInstance:
    given = None if problem.node_count is None else integer("node_count", problem.node_count, 0, MAX_SIZE)
    tail, head, node_count = arc_ends(problem.tail, problem.head, given)
    last = (MAX_SIZE if given is None else given) - 1
    source, sink = integer("source", problem.source, 0, last), integer("sink", problem.sink, 0, last)
    if source == sink:
        raise InputError(f"source and sink are both {source}, but they must differ")
    node_count = max(node_count, source + 1, sink + 1)
    check_size(node_count, len(tail))
    capacity = _capacity(problem.capacity, len(tail))
    _refuse_negative(capacity)
    return MaxFlowInstance(tail, head, capacity, source, sink, node_count)


def infinity(values: Array) -> Any:
    """What stands for "no bound" in this array."""
    return INF if values.dtype.kind == "i" else math.inf


def rounding_level(*given: Any) -> float:
    """The relative imbalance that rounding can explain in data of these types."""
    types = [np.asarray(values).dtype for values in given]
    coarse = [np.finfo(kind).eps for kind in types if kind.kind == "f"]
    return max(2.0**-44, 4 * float(max(coarse, default=0)))


def _capacity(given: Any, arc_count: int, is_float: bool = False) -> Array:
    if given is None:
        return np.full(arc_count, np.inf if is_float else INF)
    capacity = number_vector("capacity", given, arc_count, saturate=not is_float)
    if capacity.dtype.kind == "f" and capacity.max(initial=0) >= float(INF):
        unbounded = is_infinite(capacity) & (capacity > 0)
        finite = np.where(unbounded, 0.0, capacity)
        if not is_float and (finite == np.floor(finite)).all() and np.abs(finite).max() < EXACT_LIMIT:
            return np.where(unbounded, INF, finite.astype(np.int64))  # Only infinity made these floats.
        return np.where(unbounded, np.inf, capacity)
    return capacity


def float_capacity(capacity: Array) -> Array:
    return capacity if capacity.dtype.kind == "f" else np.where(capacity == INF, np.inf, capacity)


def _refuse_negative(capacity: Array) -> None:
    if capacity.min(initial=0) < 0:
        refuse("capacity", capacity, capacity < 0, "it must not be negative (use inf for no bound)")

"""The public check of an answer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._model.arrays import EXACT_LIMIT, INF, Array
from detflow_nb._model.errors import InfeasibleError, InputError, UnboundedError, VerificationError
from detflow_nb._model.instances import (
    MaxFlowInstance,
    MinCostInstance,
    max_flow_instance,
    min_cost_instance,
    rounding_level,
)
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem
from detflow_nb._model.results import MaxFlowResult, MinCostResult, Result
from detflow_nb._model.validation import finite_vector, real
from detflow_nb._proofs import approximate, exact
from detflow_nb._proofs.distances import residual_distances
from detflow_nb._proofs.failures import check_infeasible, check_unbounded


def verify(
    problem: Problem, answer: Result | InfeasibleError | UnboundedError | ArrayLike, *, tolerance: float = 1e-9
) -> None:
    """Raise `VerificationError` unless `answer` is right for `problem`.

    The answer is a result, an error with its proof, or a bare flow, for which the proof is searched here.
    Integer answers to integer problems are checked exactly, and all others to the relative `tolerance`.
    """
    if not isinstance(problem, MinCostProblem | MaxFlowProblem):
        raise InputError(f"problem must be a MinCostProblem or a MaxFlowProblem, not {type(problem).__name__}")
    tolerance = real("tolerance", tolerance)
    if isinstance(problem, MaxFlowProblem):
        _verify_max_flow(max_flow_instance(problem), answer, tolerance)
    else:
        level = rounding_level(problem.supply, problem.capacity, problem.lower)
        _verify_min_cost(min_cost_instance(problem), answer, max(tolerance, 1000 * level if level > 1e-9 else 0))


def _verify_min_cost(problem: MinCostInstance, answer: Any, tolerance: float) -> None:
    if isinstance(answer, InfeasibleError):
        return check_infeasible(problem, answer.nodes)
    if isinstance(answer, UnboundedError):
        return check_unbounded(problem, answer.arcs)
    if isinstance(answer, MaxFlowResult):
        raise VerificationError("a maximum flow does not answer a minimum-cost problem")
    if not isinstance(answer, MinCostResult):
        return _prove_cheapest(problem, _vector("flow", answer, len(problem.tail)), tolerance)
    flow = _vector("flow", answer.flow, len(problem.tail))
    potential = _vector("potential", answer.potential, len(problem.supply))
    if problem.is_float or "f" in (flow.dtype.kind, potential.dtype.kind):
        problem = _floating(problem)
        approximate.check_prices(problem, flow.astype(np.float64), potential.astype(np.float64), tolerance)
        terms = problem.cost * flow
        return _check_claim("cost", answer.cost, terms.sum(), tolerance * np.abs(terms).sum())
    cost, unmet = exact.check_min_cost(problem, flow, potential)
    exact.check_balance(unmet)
    return _check_claim("cost", answer.cost, cost, 0)


def _prove_cheapest(problem: MinCostInstance, flow: Array, tolerance: float) -> None:
    tail, head, cost = problem[:3]
    node_count = len(problem.supply)
    if problem.is_float or flow.dtype.kind == "f":
        problem, flow = _floating(problem), flow.astype(np.float64)
        forward, backward = approximate.slack_darts(problem, flow, tolerance)
        margin = approximate.cost_margins(problem, flow, tolerance)
    else:
        if int(np.abs(cost).max(initial=0)) * node_count >= EXACT_LIMIT:
            raise InputError("a bare flow can be checked only where nodes times the largest |cost| is below 2^62")
        margin = np.zeros_like(cost)
        exact.check_balance(
            exact.check_min_cost(problem._replace(cost=margin), flow, np.zeros(node_count, np.int64))[1]
        )
        forward, backward = flow < problem.capacity, flow > (0 if problem.lower is None else problem.lower)
    length = np.concatenate(((margin + cost)[forward], (margin - cost)[backward]))
    ends = np.concatenate((tail[forward], head[backward])), np.concatenate((head[forward], tail[backward]))
    residual_distances(*ends, length, np.zeros(node_count, length.dtype))


def _verify_max_flow(problem: MaxFlowInstance, answer: Any, tolerance: float) -> None:
    tail, head, capacity, source, sink, node_count = problem
    if isinstance(answer, UnboundedError):
        return check_unbounded(problem, answer.arcs)
    if isinstance(answer, InfeasibleError | MinCostResult):
        raise VerificationError(f"a {type(answer).__name__} does not answer a maximum-flow problem")
    is_result = isinstance(answer, MaxFlowResult)
    flow = _vector("flow", answer.flow if is_result else answer, len(tail))
    side = _vector("source_side", answer.source_side, node_count) != 0 if is_result else None
    if "f" not in (capacity.dtype.kind, flow.dtype.kind):
        side = _source_side(problem, flow < capacity, flow > 0) if side is None else side
        value: float = exact.check_max_flow(problem, flow, side)
        margin = 0.0
    else:
        flow, supply = flow.astype(np.float64), np.zeros(node_count)
        value = approximate.net_outflow(tail, head, flow, node_count)[source]
        supply[source], supply[sink], margin = value, -value, tolerance * np.abs(flow).max(initial=abs(value))
        shipping = _floating(MinCostInstance(tail, head, np.zeros(len(tail)), capacity, supply, None))
        rooms = approximate.slack_darts(shipping, flow, tolerance)
        side = _source_side(problem, *rooms) if side is None else side
        if not side[source] or side[sink]:
            raise VerificationError("the cut does not separate the source from the sink")
        approximate.check_prices(shipping, flow, -side.astype(np.float64), tolerance)
    return _check_claim("value", answer.value, value, margin) if is_result else None


def _source_side(problem: MaxFlowInstance, forward: Array, backward: Array) -> Array:
    tail = np.concatenate((problem.tail[forward], problem.head[backward]))
    head = np.concatenate((problem.head[forward], problem.tail[backward]))
    label = np.ones(problem.node_count, np.int64)
    label[problem.source] = 0
    side = residual_distances(tail, head, np.zeros_like(tail), label) == 0
    if side[problem.sink]:
        raise VerificationError("the flow is not maximum: its residual graph has a path from the source to the sink")
    return side


def _floating(problem: MinCostInstance) -> MinCostInstance:
    capacity = (
        problem.capacity
        if problem.capacity.dtype.kind == "f"
        else np.where(problem.capacity == INF, np.inf, problem.capacity)
    )
    return problem._replace(cost=problem.cost.astype(np.float64), capacity=capacity)


def _vector(name: str, values: Any, size: int) -> Array:
    try:
        vector = finite_vector(name, values)
    except InputError as error:
        raise VerificationError(str(error)) from None
    if len(vector) != size:
        raise VerificationError(f"{name} has {len(vector)} entries, but the problem needs {size}")
    return vector


def _check_claim(name: str, claimed: float, actual: float, margin: float) -> None:
    if not (claimed == actual or (margin > 0 and abs(claimed - actual) <= margin)):
        raise VerificationError(f"the {name} is given as {claimed}, but the flow's {name} is {actual}")

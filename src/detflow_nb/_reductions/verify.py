"""The public check of an answer. That of a variant is carried over to the plain problem, and checked there."""

import contextlib
import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._graph.network import outflow
from detflow_nb._model.arrays import Array, Ints, Mask
from detflow_nb._model.errors import InfeasibleError, InputError, UnboundedError, VerificationError
from detflow_nb._model.instances import min_cost_instance, rounding_level
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem, check_problem
from detflow_nb._model.results import MaxFlowResult, MinCostResult, Result
from detflow_nb._model.validation import real
from detflow_nb._proofs import verify as plain
from detflow_nb._proofs.verify import answer_vector
from detflow_nb._reductions.shortfall import Hubs
from detflow_nb._reductions.terminals import Terminals, is_plain


def verify(
    problem: Problem,
    answer: Result | InfeasibleError | UnboundedError | ArrayLike,
    *,
    tolerance: float = 1e-9,
    partial: bool = False,
) -> None:
    """Raise `VerificationError` unless `answer` is right for `problem`.

    The answer is a result, an error with its proof, or a bare flow, for which the proof is searched here.
    Integer answers to integer problems are checked exactly, and all others to the relative `tolerance`.
    With `partial`, or for a result with `unmet`, the flow must ship as much as can be shipped, at least cost.

    The cycle of an `UnboundedError` proves that no flow is cheapest: the problem is unbounded if it is feasible.
    It does not prove feasibility, though `solve` establishes that too before it raises the error.
    """
    check_problem(problem)
    tolerance = real("tolerance", tolerance)
    if isinstance(problem, MaxFlowProblem):
        if partial:
            raise InputError("partial is for minimum-cost problems only")
        if not is_plain(problem):
            return _verify_between(Terminals(problem), answer, tolerance)
    elif partial or (isinstance(answer, MinCostResult) and answer.unmet is not None):
        return _verify_partial(problem, answer, tolerance)
    return plain.verify(problem, answer, tolerance=tolerance)


def _verify_partial(problem: MinCostProblem, answer: Any, tolerance: float) -> None:
    hubs = Hubs(min_cost_instance(problem))
    if isinstance(answer, InfeasibleError):
        return plain.verify(hubs.circulation(), answer, tolerance=tolerance)
    if isinstance(answer, UnboundedError | MaxFlowResult):
        return plain.verify(problem, answer, tolerance=tolerance)
    with contextlib.suppress(VerificationError):
        return plain.verify(problem, answer, tolerance=tolerance)  # It may ship everything.
    is_result = isinstance(answer, MinCostResult)
    tail, head, _, _, supply, _ = hubs.problem
    flow = answer_vector("flow", answer.flow if is_result else answer, len(tail))
    net = outflow(tail, head, flow, len(supply))[hubs.terminals]
    shipped = np.clip(np.where(hubs.sends, net, -net), 0, hubs.limit)
    amount = shipped[hubs.sends].sum().item()
    claim: Any = np.append(flow, shipped)
    loop = np.append(claim, amount)
    if supply.dtype.kind == "f":
        tolerance = max(tolerance, 8 * rounding_level(problem.supply, problem.capacity, problem.lower))
    noise = 0 if shipped.dtype.kind == "i" else tolerance * _passing(tail, head, np.abs(flow), len(supply))
    if is_result:
        is_used = shipped > np.broadcast_to(noise, len(supply))[hubs.terminals]
        potential = _with_hubs(answer_vector("potential", answer.potential, len(supply)), hubs, is_used)
        claim = MinCostResult(claim, answer.cost, potential)
    plain.verify(hubs.shipping(amount), claim, tolerance=tolerance)
    try:
        plain.verify(hubs.circulation(), loop, tolerance=tolerance)
    except VerificationError:
        raise VerificationError(f"the flow ships {amount}, but more can be shipped") from None
    if is_result and answer.unmet is not None:
        margin = 0 if shipped.dtype.kind == "i" else noise + tolerance * np.abs(supply)
        is_wrong = np.abs(answer_vector("unmet", answer.unmet, len(supply)) - hubs.unmet(shipped)) > margin
        if is_wrong.any():
            raise VerificationError(f"unmet[{is_wrong.argmax()}] is not what the flow leaves")


def _passing(tail: Ints, head: Ints, flow: Array, node_count: int) -> Array:
    """The larger of each node's outflow and inflow."""
    sent = np.zeros(node_count, flow.dtype)
    received = np.zeros(node_count, flow.dtype)
    np.add.at(sent, tail, flow)
    np.add.at(received, head, flow)
    return np.maximum(sent, received)


def _with_hubs(potential: Array, hubs: Hubs, is_used: Mask) -> Array:
    """If any potentials of the hubs complete the proof, these do: each hub's dearest arc in use is tight."""
    at_terminals = potential[hubs.terminals]
    feeder = at_terminals[is_used & hubs.sends].min(initial=potential.max(initial=0))
    drain = at_terminals[is_used & ~hubs.sends].max(initial=potential.min(initial=0))
    return np.append(potential, [feeder, drain])


def _verify_between(graph: Terminals, answer: Any, tolerance: float) -> None:
    if isinstance(answer, InfeasibleError | UnboundedError | MinCostResult):
        return plain.verify(graph.plain(), answer, tolerance=tolerance)
    is_result = isinstance(answer, MaxFlowResult)
    flow = answer_vector("flow", answer.flow if is_result else answer, len(graph.tail))
    passing = _passing(graph.tail, graph.head, flow, graph.node_count)[graph.limited]
    margin = 0 if flow.dtype.kind == "i" else tolerance * passing
    is_over = passing - margin > graph.limit
    if is_over.any():
        raise VerificationError(f"the flow through node {graph.limited[is_over.argmax()]} exceeds its capacity")
    claim: Any = np.append(flow, np.where(passing > graph.limit, graph.limit, passing))
    if is_result:
        source_side = answer_vector("source_side", answer.source_side, graph.node_count) != 0
        cut_nodes = np.zeros_like(source_side) if answer.cut_nodes is None else answer.cut_nodes
        side = graph.plain_side(source_side, answer_vector("cut_nodes", cut_nodes, graph.node_count) != 0)
        claim = dataclasses.replace(answer, flow=claim, source_side=side)
    plain.verify(graph.plain(), claim, tolerance=tolerance)

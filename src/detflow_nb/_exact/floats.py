"""Float minimum-cost problems, solved as int64 ones.

One solve is usually enough: it is exact for short decimals, and otherwise rounded, with a bound on what the rounding
cost. If that bound is poor, or small numbers that matter were lost, further rounds bring in the rest of the bits:
those of the costs, and if that is not enough, those of the amounts too.
"""

import contextlib
from functools import partial
from typing import NamedTuple

import numpy as np

from detflow_nb._exact.accuracy import Bill, bill, check_finite
from detflow_nb._exact.certified import Outcome, certified_min_cost, infeasible
from detflow_nb._exact.fine_amounts import refine_amounts
from detflow_nb._exact.fine_costs import Optimum, least_potentials, refine_costs
from detflow_nb._exact.integers import SolveNetwork
from detflow_nb._exact.quantise import Scaled
from detflow_nb._exact.reading import read
from detflow_nb._exact.relaxation import original_flow, original_nodes, relaxed
from detflow_nb._exact.units import in_scale, quick_amounts, quick_costs
from detflow_nb._graph.network import outflow
from detflow_nb._model.arrays import Array, Floats, largest_magnitude
from detflow_nb._model.errors import InfeasibleError, InputError, UnboundedError, VerificationError
from detflow_nb._model.instances import MinCostInstance
from detflow_nb._proofs import approximate
from detflow_nb._proofs.failures import check_unbounded, exact_total, is_stranded
from detflow_nb._runtime.monitor import Monitor

_UNWATCHED = Monitor("")


class Answer(NamedTuple):
    flow: Floats
    cost: float
    potential: Floats
    error_bound: float


def float_min_cost(
    problem: MinCostInstance, solve: SolveNetwork, level: float, monitor: Monitor | None = None
) -> Answer:
    """`level` is the relative imbalance that counts as rounding error."""
    level = level if problem.supply.dtype.kind == "f" else 0.0
    monitor = monitor or _UNWATCHED
    with np.errstate(all="ignore"):  # An estimate that overflows only leads to the exact attempt.
        costs, amounts = quick_costs(problem.cost, len(problem.supply)), quick_amounts(problem, level)
        answer = None if amounts is None else _quick_attempt(problem, costs, amounts, solve, level, monitor)
        return answer or _exact_attempt(problem, costs, solve, level, monitor)


def _answer(flow: Floats, paid: Bill, potential: Floats, error: float) -> Answer:
    check_finite(paid.size, largest_magnitude(potential))
    return Answer(flow, paid.total, potential, error + paid.error)


def _quick_attempt(
    problem: MinCostInstance, costs: Scaled, amounts: Scaled, solve: SolveNetwork, level: float, monitor: Monitor
) -> Answer | None:
    """With the amounts in one unit. None if that proves too coarse to trust."""
    whole = in_scale(problem, costs, amounts)
    outcome = certified_min_cost(whole, solve)
    _raise_if_proven(problem, outcome, level)
    if outcome.error is not None:
        return None
    potential = costs.floats(outcome.solution.potential)
    reading = read(problem, None if costs.is_exact else costs, amounts, outcome.solution.flow, potential, level)
    is_final = costs.is_exact or (reading.is_accurate and problem.cost.dtype.kind == "f")  # Integers stay exact.
    if reading.is_feasible and not is_final:
        try:
            units, potential = _at_true_costs(problem, whole, outcome, solve, monitor)
        except InputError:  # A flow beyond int64.
            return None
        reading = read(problem, None, amounts, units, potential, level)
    if not (reading.is_feasible and reading.is_accurate):
        return None
    answer = _answer(reading.flow, reading.bill, potential, reading.error)
    if costs.is_exact and amounts.is_exact:
        return answer._replace(cost=outcome.cost / (int(costs.scale) * int(amounts.scale)))
    return answer


def _raise_if_proven(problem: MinCostInstance, outcome: Outcome, level: float) -> None:
    """Pass on a failure whose proof holds for the true numbers too."""
    if outcome.stranded is not None:
        if is_stranded(problem, outcome.stranded, level):
            raise infeasible(problem, outcome.stranded)
    elif isinstance(outcome.error, UnboundedError):
        with contextlib.suppress(VerificationError):
            check_unbounded(problem, outcome.error.arcs)
            raise outcome.error


def _at_true_costs(
    problem: MinCostInstance, whole: MinCostInstance, first: Outcome, solve: SolveNetwork, monitor: Monitor
) -> tuple[Array, Floats]:
    """Every round meets the supplies that the `first` solve met. That solve often serves as the first round."""

    def solve_whole(part: MinCostInstance) -> Optimum:
        is_known = len(part.tail) == len(whole.tail) and np.array_equal(part.cost, whole.cost)
        outcome = first if is_known else certified_min_cost(part, solve)
        if outcome.error is not None:
            raise outcome.error
        flow, potential = outcome.solution
        room = flow < part.capacity, flow > (0 if part.lower is None else part.lower)
        return Optimum(flow, *room, least_potentials(part, *room, potential, monitor))

    met = outflow(whole.tail, whole.head, first.solution.flow, len(whole.supply))
    return refine_costs(whole._replace(cost=problem.cost, supply=met), solve_whole)


def _exact_attempt(
    problem: MinCostInstance, costs: Scaled, solve: SolveNetwork, level: float, monitor: Monitor
) -> Answer:
    priced = problem._replace(cost=costs.arrays[0]) if costs.is_exact else problem
    try:
        flow, potential = _exact_optimum(priced, solve, monitor)
        missed = np.zeros(len(problem.supply))
    except InfeasibleError:
        if level == 0:
            raise
        flow, potential = _nearby_optimum(priced, solve, level, monitor)
        missed = np.abs(approximate.imbalance(problem, flow)[0])
    if costs.is_exact:
        potential = costs.floats(potential)
    paid = bill(np.asarray(problem.cost, float), flow)
    return _answer(flow, paid, potential, float(np.abs(potential * missed).sum()))


def _exact_optimum(problem: MinCostInstance, solve: SolveNetwork, monitor: Monitor) -> tuple[Floats, Floats]:
    if exact_total(problem.supply) != 0:
        raise infeasible(problem, np.arange(len(problem.supply)))
    try:
        return refine_costs(problem, partial(refine_amounts, solve=solve, monitor=monitor))
    except UnboundedError as error:
        check_unbounded(problem, error.arcs)
        free = problem._replace(cost=np.zeros(len(problem.tail), np.int64))
        refine_amounts(free, solve, monitor)  # If there is no flow at all, that comes first.
        raise


def _nearby_optimum(
    problem: MinCostInstance, solve: SolveNetwork, level: float, monitor: Monitor
) -> tuple[Floats, Floats]:
    try:
        flow, potential = _exact_optimum(relaxed(problem, level), solve, monitor)
    except InfeasibleError as error:
        raise infeasible(problem, original_nodes(problem, error.nodes)) from None
    return original_flow(problem, flow), potential[:-1]

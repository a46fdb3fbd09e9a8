"""Float problems, solved as integer ones.

The quick attempt uses int64: exactly for short decimals, and otherwise rounded, with a bound on what the rounding
cost. If that bound is poor, or small numbers that matter were lost, the exact values go through scaling as Python
integers, in a number of phases that grows with the orders of magnitude that they span.
"""

import contextlib
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from detflow_nb._exact.accuracy import ACCURACY, EPSILON, TINY, Answer, Reading
from detflow_nb._exact.certified import certified_min_cost, infeasible
from detflow_nb._exact.integers import SolveNetwork, exact_sum
from detflow_nb._exact.quantise import (
    Scaled,
    as_decimals,
    as_wide_integers,
    binary_exponent,
    rounded_down,
    to_floats,
    within_float64,
)
from detflow_nb._exact.relaxation import original_nodes, original_solution, relaxed
from detflow_nb._exact.units import BITS, amounts_of, in_scale, quick_amounts, quick_costs
from detflow_nb._model.arrays import Array, Floats, Mask
from detflow_nb._model.errors import UnboundedError, VerificationError
from detflow_nb._model.instances import MaxFlowInstance, MinCostInstance
from detflow_nb._proofs.failures import check_unbounded, is_stranded

SolveMaxFlow = Callable[[MaxFlowInstance], tuple[Array, int, Mask]]
MaxFlowAnswer = tuple[Floats, float, Mask, float]  # The flow, its value, the cut and the error bound.

# Each rounded attempt at a maximum flow takes its unit from the last one's cut.
_ROUNDED_ATTEMPTS = 3
# The relative error of NumPy's pairwise sum of the capacities in a cut.
_SUMMING = 2.0**-47


def float_min_cost(problem: MinCostInstance, solve: SolveNetwork, level: float) -> Answer:
    """`level` is the relative imbalance that counts as rounding error."""
    level = level if problem.supply.dtype.kind == "f" else 0.0
    with np.errstate(all="ignore"):  # An estimate that overflows only leads to the exact attempt.
        costs, amounts = quick_costs(problem.cost, len(problem.supply)), quick_amounts(problem, level)
        if amounts is not None and (answer := _quick_attempt(problem, costs, amounts, solve, level)):
            return answer
        return _exact_attempt(problem, costs if costs.is_exact else as_wide_integers([problem.cost]), solve, level)


def _quick_attempt(
    problem: MinCostInstance, costs: Scaled, amounts: Scaled, solve: SolveNetwork, level: float
) -> Answer | None:
    """None if the units prove too coarse to trust."""
    outcome = certified_min_cost(in_scale(problem, costs, amounts), solve)
    if outcome.stranded is not None and is_stranded(problem, outcome.stranded, level):
        raise infeasible(problem, outcome.stranded)
    if outcome.error is None:
        reading = Reading(problem, costs, amounts, outcome.solution)
        return reading.answer() if reading.is_accurate(level) else None
    if isinstance(outcome.error, UnboundedError) and outcome.stranded is None:
        with contextlib.suppress(VerificationError):
            check_unbounded(problem, outcome.error.arcs)
            raise outcome.error
    return None


def _exact_attempt(problem: MinCostInstance, costs: Scaled, solve: SolveNetwork, level: float) -> Answer:
    amounts = as_wide_integers(amounts_of(problem))
    whole = in_scale(problem, costs, amounts)
    outcome = certified_min_cost(whole, solve) if exact_sum(whole.supply) == 0 else None
    if outcome is None or outcome.stranded is not None:
        outcome = certified_min_cost(relaxed(whole, level), solve)
        if outcome.stranded is not None:
            raise infeasible(problem, original_nodes(problem, outcome.stranded))
        outcome = outcome._replace(solution=original_solution(whole, outcome.solution))
    if outcome.error is not None:
        raise outcome.error
    return Reading(problem, costs, amounts, outcome.solution).answer()


def float_max_flow(problem: MaxFlowInstance, solve: SolveMaxFlow) -> MaxFlowAnswer:
    with np.errstate(all="ignore"):  # An estimate that overflows only leads to the exact attempt.
        amounts = as_decimals([problem.capacity], 2.0**BITS / (len(problem.tail) + 1))
        if amounts is None and (answer := _rounded_max_flow(problem, solve)):
            return answer
        amounts = amounts or as_wide_integers([problem.capacity])
        flow, total, side = solve(problem._replace(capacity=amounts.arrays[0]))
        with within_float64():
            value = float(total * amounts.unit)
        return to_floats(flow, amounts.unit), value, side, EPSILON * value


def _rounded_max_flow(problem: MaxFlowInstance, solve: SolveMaxFlow) -> MaxFlowAnswer | None:
    """The true capacity of the cut bounds the value from above. None if that stays too far off."""
    tail, head, capacity, source, sink, _ = problem
    bound = float(min(capacity[tail == source].sum(), capacity[head == sink].sum()))
    bound = bound if bound < math.inf else float(capacity[np.isfinite(capacity)].sum())
    for _ in range(_ROUNDED_ATTEMPTS if bound < math.inf else 0):
        exponent = binary_exponent(bound or TINY, BITS)
        whole, unit = rounded_down(capacity, exponent), Fraction(2) ** exponent
        lost = (whole == 0) & (capacity > 0)
        whole[lost] = 1  # Otherwise the cut would take these arcs for full.
        units, total, side = solve(problem._replace(capacity=whole))
        with within_float64():
            value = float(total * unit)
        cut = float(capacity[side[tail] & ~side[head]].sum())
        error = max(cut - value, 0.0) + float(int(units[lost].sum()) * unit)
        if error <= ACCURACY * value and not (total and value < np.finfo(float).tiny):
            return np.minimum(to_floats(units, unit), capacity), value, side, error + _SUMMING * value
        bound = min(cut, value + float(unit) * len(tail) + TINY)
    return None

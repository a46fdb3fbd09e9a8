"""The exact optimum for supplies and bounds of any range, by rounds in int64.

Each round solves for the leading bits of what is left. The flow is then optimal for data that is off by some D in all,
so an optimal flow for the true data differs from it by at most D on each arc. The next round seeks that change, with
every bound cut down to about 2 D. A round gains about 56 - 2 log₂ m bits, and skips orders of magnitude not in use.
"""

import numpy as np

from detflow_nb._exact.certified import certified_min_cost, infeasible
from detflow_nb._exact.digits import Digits, Tally, leading_digits, refine
from detflow_nb._exact.fine_costs import Optimum
from detflow_nb._exact.integers import SolveNetwork
from detflow_nb._exact.quantise import binary_step, step_for_sum
from detflow_nb._exact.units import BITS
from detflow_nb._graph.network import Solution, outflow
from detflow_nb._model.arrays import INF, Floats, Ints, lowest
from detflow_nb._model.instances import MinCostInstance, infinity
from detflow_nb._proofs.failures import is_stranded


def refine_amounts(problem: MinCostInstance, solve: SolveNetwork) -> Optimum:
    """The costs are int64, and the supplies sum to exactly 0. Raises `InfeasibleError` or `UnboundedError`."""
    tail, head, cost, capacity, supply, lower = problem
    lower = np.zeros_like(capacity) if lower is None else lower
    is_bounded = capacity != infinity(capacity)
    # Only negative cycles carry flow that no supply or lower bound accounts for.
    step = step_for_sum([supply, lower, capacity[is_bounded & (lowest(cost) < 0)]], BITS)
    low, high, unmet = (leading_digits(values, step) for values in (lower, capacity, supply))
    whole = MinCostInstance(tail, head, cost, np.where(is_bounded, high.whole, INF), unmet.whole, low.whole)
    flow = Tally(len(tail))
    while True:
        move, potential = _round(problem, whole, solve)
        flow.add(move, step)
        low.whole[:] -= move
        high.whole[:] -= move
        unmet.whole[:] -= outflow(tail, head, move, len(supply))
        below, above = low.floats(step), high.floats(step)
        reduced = cost + potential[tail] - potential[head]
        distance = _distance(reduced, below, above) + float(np.abs(unmet.floats(step)).sum())
        if distance == 0:
            amounts = np.where(above == 0, capacity, np.where(below == 0, lower, flow.floats()))
            return Optimum(amounts, above > 0, below < 0, potential)
        finer = binary_step(distance, BITS - 1 - len(tail).bit_length())
        finer = min(finer, binary_step(step, 2))
        limit = 2 * int(distance / finer) + 8 * (len(tail) + len(supply))  # With room for that round's own rounding.
        whole = _next_problem(whole, (low, high, unmet), step, finer, limit)
        step = finer


def _round(problem: MinCostInstance, whole: MinCostInstance, solve: SolveNetwork) -> Solution:
    """Supply that only the rounding strands is left for the next round."""
    outcome = certified_min_cost(whole, solve)
    if outcome.stranded is not None and is_stranded(problem, outcome.stranded):
        raise infeasible(problem, outcome.stranded)
    if outcome.error is not None:
        raise outcome.error
    return outcome.solution


def _distance(reduced: Ints, below: Floats, above: Floats) -> float:
    """How far the arcs are in all from where their reduced costs want them. The bounds are measured from the flow."""
    wanted = np.where(reduced > 0, below, np.where(reduced < 0, above, np.clip(0, below, above)))
    return float(np.abs(wanted).sum())


def _next_problem(
    last: MinCostInstance, amounts: tuple[Digits, Digits, Digits], step: float, finer: float, limit: int
) -> MinCostInstance:
    """The digits keep twice the limit, so that a flow that reaches the limit is not taken to be at its bound."""
    for digits in amounts:
        refine(digits, step, finer, 2 * limit)
    lower, capacity, supply = (np.clip(digits.whole, -limit, limit) for digits in amounts)
    return last._replace(capacity=capacity, supply=supply, lower=lower)

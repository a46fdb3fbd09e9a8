"""The exact optimum for supplies and bounds of any range, by rounds in int64.

Each round solves for the leading bits of what is left. The flow is then optimal for data that is off by some D in all,
so an optimal flow for the true data differs from it by at most D on each arc. The next round seeks that change in the
residual graph, at the reduced costs. A round gains about 55 - log₂ m bits, and skips orders of magnitude not in use.
"""

import numpy as np

from detflow_nb._exact.certified import certified_min_cost, infeasible
from detflow_nb._exact.digits import MOST_WHOLE, Tally, leading_digits, refine
from detflow_nb._exact.fine_costs import Optimum, least_potentials
from detflow_nb._exact.integers import SolveNetwork
from detflow_nb._exact.quantise import binary_step, step_for_sum
from detflow_nb._exact.units import BITS
from detflow_nb._graph.network import Solution, outflow
from detflow_nb._model.arrays import INF, Array, Ints, lowest
from detflow_nb._model.instances import MinCostInstance, infinity
from detflow_nb._proofs.failures import is_stranded
from detflow_nb._runtime.monitor import Monitor


def refine_amounts(problem: MinCostInstance, solve: SolveNetwork, monitor: Monitor) -> Optimum:
    """The costs are int64, and the supplies sum to exactly 0. Raises `InfeasibleError` or `UnboundedError`."""
    tail, head, cost, capacity, supply, lower = problem
    lower = np.zeros_like(capacity) if lower is None else lower
    is_bounded = capacity != infinity(capacity)
    # Only negative cycles carry flow that no supply or lower bound accounts for.
    step = step_for_sum([supply, lower, capacity[is_bounded & (lowest(cost) < 0)]], BITS)
    low, high, unmet = (leading_digits(values, step) for values in (lower, capacity, supply))
    first = MinCostInstance(tail, head, cost, np.where(is_bounded, high.whole, INF), unmet.whole, low.whole)
    move, potential = _round(problem, first, solve)
    flow = Tally(len(tail))
    while True:
        flow.add(move, step)
        low.whole[:] -= move  # The bounds are measured from the flow.
        high.whole[:] -= move
        unmet.whole[:] -= outflow(tail, head, move, len(supply))
        potential = least_potentials(problem, high.whole > 0, low.whole < 0, potential, monitor)
        reduced = cost + potential[tail] - potential[head]
        below, above = low.floats(step), high.floats(step)
        distance = np.abs(_wanted(reduced, below, above)).sum() + np.abs(unmet.floats(step)).sum()
        if distance == 0:
            amounts = np.where(above == 0, capacity, np.where(below == 0, lower, flow.floats()))
            return Optimum(amounts, above > 0, below < 0, potential)
        finer = binary_step(distance, BITS - 1)
        for digits in (low, high, unmet):
            refine(digits, step, finer, MOST_WHOLE)
        step = finer
        move, rise = _correction(
            problem, MinCostInstance(tail, head, reduced, high.whole, unmet.whole, low.whole), solve
        )
        potential = potential + rise


def _round(problem: MinCostInstance, whole: MinCostInstance, solve: SolveNetwork) -> Solution:
    """Supply that only the rounding strands is left for the next round."""
    outcome = certified_min_cost(whole, solve)
    if outcome.stranded is not None and is_stranded(problem, outcome.stranded):
        raise infeasible(problem, outcome.stranded)
    if outcome.error is not None:
        raise outcome.error
    return outcome.solution


def _wanted(reduced: Ints, below: Array, above: Array) -> Array:
    """The least change that puts each arc within its bounds, and where its reduced cost wants it."""
    return np.where(reduced > 0, below, np.where(reduced < 0, above, np.clip(0, below, above)))


def _correction(problem: MinCostInstance, left: MinCostInstance, solve: SolveNetwork) -> Solution:
    """With an arc for each way that has room, no cost is negative and the supplies are small: an easy problem."""
    tail, head, reduced, high, unmet, low = left
    assert low is not None
    move = _wanted(reduced, low, high)
    forward, backward = np.flatnonzero(move < high), np.flatnonzero(move > low)
    residual = MinCostInstance(
        tail=np.append(tail[forward], head[backward]),
        head=np.append(head[forward], tail[backward]),
        cost=np.append(reduced[forward], -reduced[backward]),
        capacity=np.append((high - move)[forward], (move - low)[backward]),
        supply=unmet - outflow(tail, head, move, len(unmet)),
        lower=None,
    )
    flow, potential = _round(problem, residual, solve)
    move[forward] += flow[: len(forward)]
    move[backward] -= flow[len(forward) :]
    return Solution(move, potential)

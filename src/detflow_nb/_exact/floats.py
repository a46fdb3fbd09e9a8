"""Float problems, solved as integer ones.

The first attempt uses int64: exactly for short decimals, and otherwise rounded, with a bound on what the rounding
cost. If that bound is poor, or small numbers that matter were lost, the exact values go through scaling instead.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from detflow_nb._exact.certified import Outcome, certified_min_cost, infeasible
from detflow_nb._exact.integers import SolveNetwork, exact_sum
from detflow_nb._exact.quantise import Scaled, as_decimals, as_wide_integers, rounded_down, to_floats
from detflow_nb._model.arrays import Array, Floats, Mask
from detflow_nb._model.errors import InputError, UnboundedError, VerificationError
from detflow_nb._model.instances import MaxFlowInstance, MinCostInstance
from detflow_nb._proofs.failures import check_unbounded, shortfall

# Bits for n * max|cost| and for the total flow: a little under the limit, so that no method needs a second phase.
_BITS = 58
# The rounded attempt stands if its error is within this share of Σ|cost · flow| ...
_ACCURACY = 1e-10
# ... and every cost that the flow pays, and every supply and bound, is at least this many units.
_RESOLVED = 2.0**10
# A cost this many times the median is taken to forbid its arc, and is cut down in the rounded attempt.
_FORBIDDING = 2.0**20
_EPSILON = 2.0**-52

Answer = tuple[Floats, float, Floats, float]  # The flow, its cost, the potentials, and the error bound.


def float_min_cost(problem: MinCostInstance, solve: SolveNetwork, level: float) -> Answer:
    """`level` is the relative imbalance that counts as rounding error."""
    amounts = [problem.capacity, problem.supply] + ([] if problem.lower is None else [problem.lower])
    node_count = max(len(problem.supply), 1)
    try:
        costs = as_decimals([problem.cost], 2.0**_BITS / node_count) or _rounded_costs(problem.cost, node_count)
        flows = as_decimals(amounts, 2.0**_BITS / (len(problem.tail) + node_count)) or _rounded_amounts(
            problem, amounts
        )
        answer = None if flows is None else _attempt(problem, costs, flows, solve, level)
        if answer is None:
            exact_flows = (
                flows if flows is not None and flows.is_exact and flows.unit == 1 else as_wide_integers(amounts)
            )
            answer = _attempt(problem, as_wide_integers([problem.cost]), exact_flows, solve, level, last=True)
    except OverflowError:
        raise InputError("the optimum is too large for float64; scale the costs or the flows down") from None
    assert answer is not None
    return answer


def _rounded_costs(cost: Array, node_count: int) -> Scaled:
    """Rounded down, so that the rounded optimum is a lower bound."""
    cost = cost.astype(np.float64, copy=False)
    sample = np.abs(cost[:: 1 + len(cost) // 1024])
    limit = _FORBIDDING * float(np.quantile(sample[sample > 0], 0.5, method="lower")) if sample.any() else math.inf
    largest = max(float(cost.max(initial=0)), -float(cost.min(initial=0)))
    if largest > limit:
        largest = min(largest, 16 * max(float(cost.max(initial=0, where=cost <= limit)), -float(cost.min())))
        cost = np.minimum(cost, largest)
    return rounded_down([cost], largest, _BITS - node_count.bit_length())


def _rounded_amounts(problem: MinCostInstance, amounts: list[Array]) -> Scaled | None:
    if problem.capacity.dtype.kind == "i":
        return None
    needed = amounts[1:] + (
        [problem.capacity[np.isfinite(problem.capacity)]] if problem.cost.min(initial=0) < 0 else []
    )
    with np.errstate(over="ignore"):
        total = sum(float(np.abs(values).sum()) for values in needed)
    least = min(float(np.abs(values).min(initial=math.inf, where=values != 0)) for values in amounts)
    return rounded_down(amounts, total, _BITS) if math.ldexp(total, -_BITS) * _RESOLVED <= least < math.inf else None


def _attempt(
    problem: MinCostInstance, costs: Scaled, flows: Scaled, solve: SolveNetwork, level: float, last: bool = False
) -> Answer | None:
    """Solve in the given units. None if they prove too coarse to trust."""
    capacity, supply, *lower = flows.arrays
    supply = _balanced(supply, level)
    scaled = MinCostInstance(problem.tail, problem.head, costs.arrays[0], capacity, supply, lower[0] if lower else None)
    outcome = certified_min_cost(scaled, solve)
    if outcome.stranded is not None:
        short, size = shortfall(problem, outcome.stranded)
        if short > level * size:
            raise infeasible(problem, outcome.stranded)
        if not last and exact_sum(np.abs(outcome.unmet)) > level * exact_sum(np.abs(supply)):
            return None
    if outcome.error is not None:
        if last or _is_proven(problem, outcome.error):
            raise outcome.error
        return None
    return _read_answer(problem, costs, flows, outcome, supply, last)


def _balanced(supply: Array, level: float) -> Array:
    """Let the largest supply or demand absorb an imbalance that is only rounding error."""
    imbalance = exact_sum(supply)
    if imbalance == 0 or abs(imbalance) > Fraction(level) * exact_sum(np.abs(supply)):
        return supply
    supply = supply.copy()
    supply[np.abs(supply).argmax()] -= imbalance
    return supply


def _is_proven(problem: MinCostInstance, error: Exception) -> bool:
    if not isinstance(error, UnboundedError):
        return False
    try:
        check_unbounded(problem, error.arcs)
    except VerificationError:
        return False
    return True


def _read_answer(
    problem: MinCostInstance, costs: Scaled, flows: Scaled, outcome: Outcome, supply: Array, last: bool
) -> Answer | None:
    flow, potential = to_floats(outcome.solution.flow, flows.unit), to_floats(outcome.solution.potential, costs.unit)
    least = 0.0 if problem.lower is None else problem.lower
    if not flows.is_exact:
        flow = np.where(outcome.solution.flow == flows.arrays[0], problem.capacity, np.maximum(flow, least))
    cost = float(outcome.cost * costs.unit * flows.unit)
    used = np.flatnonzero((flow != least) | (flow != 0))
    paid, amount = problem.cost[used].astype(np.float64), flow[used]
    size = math.fsum(np.abs(paid * amount).tolist())
    # To first order, an error in a supply costs its node's potential, and one in a bound its arc's reduced cost.
    missed = np.abs(to_floats(flows.arrays[1] - supply + outcome.unmet, flows.unit))
    error = 4 * _EPSILON * size + float((np.abs(potential) * missed).sum())
    rounding = 0.0
    if not flows.is_exact:
        reduced = paid + potential[problem.tail[used]] - potential[problem.head[used]]
        rounding += float(flows.unit) * float(np.abs(potential).sum() + np.abs(reduced).sum())
    if not costs.is_exact:
        dropped = paid - to_floats(costs.arrays[0][used], costs.unit)
        cost += math.fsum((dropped * amount).tolist())
        rounding += float((dropped * (amount - (0.0 if problem.lower is None else problem.lower[used]))).sum())
        if np.abs(paid).min(initial=math.inf, where=paid != 0) < _RESOLVED * float(costs.unit):
            return None
    return (flow, cost, potential, error + rounding) if last or rounding <= _ACCURACY * size else None


def float_max_flow(
    problem: MaxFlowInstance, solve: Callable[[MaxFlowInstance], tuple[Array, int, Mask]]
) -> tuple[Floats, float, Mask, float]:
    """The flow, its value, the cut and the error bound. The cut's true capacity bounds the value from above."""
    tail, head, capacity, source, sink, _ = problem
    flows = as_decimals([capacity], 2.0**_BITS / (len(tail) + 1))
    with np.errstate(over="ignore"):
        bound = float(min(capacity[tail == source].sum(), capacity[head == sink].sum()))
        bound = min(
            bound if bound < math.inf else float(capacity[np.isfinite(capacity)].sum()), np.finfo(float).max / 4
        )
        while True:
            if flows is None:
                flows = rounded_down(
                    [np.where(np.isinf(capacity), np.inf, np.minimum(capacity, 2 * bound + 5e-324))], bound, _BITS
                )
            whole, total, side = solve(problem._replace(capacity=flows.arrays[0]))
            flow, value = to_floats(whole, flows.unit), float(total * flows.unit)
            cut = float(capacity[side[tail] & ~side[head]].sum())
            if (
                flows.is_exact
                or cut - value <= _ACCURACY * value
                or min(cut, 2 * (value + float(flows.unit) * len(tail))) > bound / 4
            ):
                break
            # A narrow middle between wide ends: the cut just found is a far better scale.
            bound, flows = min(cut, value + float(flows.unit) * len(tail)), None
    if not flows.is_exact and not cut - value <= 1e-6 * value:
        raise InputError("the maximum flow is too large for float64; scale the capacities down")
    return flow, value, side, 4 * _EPSILON * value + (0.0 if flows.is_exact else max(cut - value, 0.0))

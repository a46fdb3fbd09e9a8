"""The exact optimum for costs of any range, by rounds in int64.

Each round solves for the leading bits of the reduced costs. If the flow then breaks optimality by at most ε, an arc
with |reduced cost| > n ε has its final flow (Tardos). Such an arc leaves if it is empty, and otherwise has its cost cut
down. A round gains about 57 - 2 log₂ n bits, and orders of magnitude that no cost has are skipped.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detflow_nb._exact.digits import Digits, leading_digits, refine
from detflow_nb._exact.quantise import binary_step
from detflow_nb._exact.units import cost_bits
from detflow_nb._graph.network import Network, Solution
from detflow_nb._graph.potentials import with_canonical_potential
from detflow_nb._model.arrays import Array, Floats, Ints, Mask, largest_magnitude
from detflow_nb._model.errors import UnboundedError
from detflow_nb._model.instances import MinCostInstance
from detflow_nb._runtime.monitor import Monitor

# The fewest bits that a round gains, however many nodes there are.
_LEAST_GAIN = 8


class Optimum(NamedTuple):
    """The answer for int64 costs. The masks are exact, even where the flow is in floats.

    The potentials are the least ones. They move by at most n ε in a round, and so suit the arcs that have left too.
    """

    flow: Array
    may_rise: Mask
    may_fall: Mask
    potential: Ints


SolveWhole = Callable[[MinCostInstance], Optimum]


def refine_costs(problem: MinCostInstance, solve: SolveWhole) -> tuple[Array, Floats]:
    """The flow and the potentials. Raises `UnboundedError` for a cycle that is negative at the true costs."""
    node_count, arc_count = len(problem.supply), len(problem.tail)
    bits = cost_bits(node_count)
    step = binary_step(largest_magnitude(problem.cost), bits)
    step = step if problem.cost.dtype.kind == "f" else max(step, 1.0)
    reduced = leading_digits(problem.cost, step)
    arcs = np.arange(arc_count)
    potential = np.zeros(node_count)
    while True:
        optimum = _round(problem, reduced, arcs, solve)
        potential += optimum.potential * step
        reduced.whole[:] += optimum.potential[problem.tail] - optimum.potential[problem.head]
        estimate = reduced.floats(step)
        epsilon = max(-estimate.min(initial=0, where=optimum.may_rise), estimate.max(initial=0, where=optimum.may_fall))
        if epsilon == 0:
            flow = np.zeros(arc_count, optimum.flow.dtype)
            flow[arcs] = optimum.flow
            return flow, potential
        settled = 2 * node_count * epsilon  # The 2 covers the later rounds' own rounding.
        kept = (np.abs(estimate) <= settled) | optimum.may_fall | (optimum.flow != 0)
        problem, reduced, arcs = problem.only(kept), reduced.only(kept), arcs[kept]
        finer = min(binary_step(settled, bits), binary_step(epsilon, _LEAST_GAIN))
        refine(reduced, step, finer, int(settled / finer) + 1)
        step = finer


def _round(problem: MinCostInstance, reduced: Digits, arcs: Ints, solve: SolveWhole) -> Optimum:
    with contextlib.suppress(UnboundedError):
        return solve(problem._replace(cost=reduced.whole))
    try:
        return solve(problem._replace(cost=reduced.whole + (reduced.rest > 0)))  # Raised costs make no cycle negative.
    except UnboundedError as error:
        raise UnboundedError(str(error), arcs[error.arcs]) from None


def least_potentials(
    problem: MinCostInstance, may_rise: Mask, may_fall: Mask, potential: Ints, monitor: Monitor
) -> Ints:
    """The canonical ones among the potentials that prove a flow with this room optimal."""
    flow = may_fall.astype(np.int64)
    ends = problem.tail.astype(np.int32), problem.head.astype(np.int32)
    residual = Network(*ends, problem.cost, flow + may_rise, np.zeros(len(potential), np.int64))
    return with_canonical_potential(residual, Solution(flow, potential), monitor).potential

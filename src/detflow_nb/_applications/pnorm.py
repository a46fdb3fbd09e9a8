"""The flow of least weighted p-norm in an undirected graph: one convex flow on the same n nodes and m edges.

It is solved and proven in units that are powers of two, so that a large p overflows nothing and the way back is exact.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.inner import watched_solve
from detflow_nb._applications.units import brief, check_range, unit_of
from detflow_nb._convex.problem import ConvexProblem, read_problem
from detflow_nb._convex.result import ConvexResult
from detflow_nb._convex.solve import proven_flow
from detflow_nb._graph.components import components
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.options import Settings
from detflow_nb._model.validation import arc_ends, finite_vector, positive_vector, real
from detflow_nb._proofs.convex import check_convex_flow
from detflow_nb._runtime.monitor import Callback
from detflow_nb.costs import Power

# Past this many bits every number overflows or vanishes alike.
_MOST_BITS = 2**13


class _Scaled(NamedTuple):
    """The problem with its flows divided by 2^flow_bits, and its costs by 2^cost_bits."""

    problem: ConvexProblem
    flow_bits: int
    cost_bits: int

    def converted(self, result: ConvexResult, sign: int) -> ConvexResult:
        """To the caller's units for a sign of 1, and back for -1."""
        flow_bits, cost_bits = sign * self.flow_bits, sign * self.cost_bits
        objective, gap = np.ldexp([result.objective, result.gap], cost_bits).tolist()
        rest = None if result.potential_rest is None else np.ldexp(result.potential_rest, cost_bits - flow_bits)
        potential = np.ldexp(result.potential, cost_bits - flow_bits)
        return ConvexResult(np.ldexp(result.flow, flow_bits), objective, potential, gap, result.stats, None, rest)


def pnorm_flow(
    tail: ArrayLike,
    head: ArrayLike,
    supply: ArrayLike,
    p: float,
    weight: ArrayLike | None = None,
    *,
    tol: float = 1e-8,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> ConvexResult:
    """The flow with outflow - inflow = supply that minimises Σ weight · |flow|^p. It is negative from head to tail.

    >>> pnorm_flow([0, 1, 2], [1, 2, 0], supply=[3, 0, -3], p=2).flow.round(3)
    array([ 1.,  1., -2.])

    Raises `InfeasibleError` with a component whose supplies do not balance.
    """
    with watched_solve(tol, method, time_limit, progress) as monitor:
        scaled = _read(tail, head, supply, p, weight)
        _check_components(scaled)
        result = scaled.converted(proven_flow(scaled.problem, tol, Settings(method), monitor), 1)
        check_range("the objective", "scale the supplies or the weights down", result.objective, result.potential)
        return result


def check_pnorm_flow(
    result: ConvexResult, tail: ArrayLike, head: ArrayLike, supply: ArrayLike, p: float, weight: ArrayLike | None,
    tol: float,
) -> None:  # fmt: skip
    scaled = _read(tail, head, supply, p, weight)
    check_convex_flow(scaled.problem, scaled.converted(result, -1), tol)


def _read(tail: ArrayLike, head: ArrayLike, supply: ArrayLike, p: float, weight: ArrayLike | None) -> _Scaled:
    amounts = finite_vector("supply", supply).astype(np.float64)
    tails, heads, _ = arc_ends(tail, head, len(amounts))
    p = real("p", p, 1.0, np.finfo(float).max)
    weights = positive_vector("weight", 1.0 if weight is None else weight, len(tails))
    flow_bits, weight_bits = (int(math.log2(unit_of(values))) for values in (amounts, weights))
    weights = np.ldexp(weights, -weight_bits) * (unit_of(amounts) ** (p % 1) / 2.0 ** math.floor(p % 1 * flow_bits))
    whole_bits = int(min(max(math.floor(p) * flow_bits, -_MOST_BITS), _MOST_BITS)) + math.floor(p % 1 * flow_bits)
    problem = read_problem(tails, heads, Power(weights, p), supply=np.ldexp(amounts, -flow_bits), lower=-np.inf)
    return _Scaled(dataclasses.replace(problem, level=rounding_level(supply)), flow_bits, whole_bits + weight_bits)


def _check_components(scaled: _Scaled) -> None:
    problem = scaled.problem
    part = components(len(problem.supply), problem.tail, problem.head, True)
    excess, size = np.bincount(part, problem.supply), np.bincount(part, np.abs(problem.supply))
    for suspect in np.flatnonzero(np.abs(excess) > problem.level * size):
        nodes = np.flatnonzero(part == suspect)
        total = math.fsum(problem.supply[nodes])  # A long running sum has more error than the data.
        if abs(total) > problem.level * size[suspect]:
            total = float(np.ldexp(total, scaled.flow_bits))
            raise InfeasibleError(f"no edge leaves nodes {brief(nodes)}, but their supplies sum to {total:g}", nodes)

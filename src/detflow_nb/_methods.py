"""The named methods, and the rule by which "auto" picks one. Each is imported only when it runs."""

import math

import numpy as np

from detflow_nb._exact import integers
from detflow_nb._exact.flow_scaling import scaled_max_flow
from detflow_nb._exact.scaling import Engine, bit_length, solve_scaled
from detflow_nb._graph.network import Network, Solution
from detflow_nb._graph.shape import ball_radii
from detflow_nb._model.arrays import Array, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import MaxFlowInstance, MinCostInstance
from detflow_nb._model.options import Settings
from detflow_nb._runtime.monitor import Monitor

METHODS = ("auto", "ipm", "chain", "simplex", "push_relabel", "pseudoflow")
_CONVEX_METHODS = ("auto", "ipm", "chain")

# The rule of "auto". docs/methods.md has the measurements behind these.
_SIMPLEX_ARCS = 400_000
_INTERIOR_ARCS = 1_500_000
_DENSE = 32
_ONE_PHASE_BITS = 26


def check_method(method: str, choices: tuple[str, ...] = METHODS) -> str:
    if not isinstance(method, str) or method not in choices:
        raise InputError(f"method is {method!r}, but it must be one of {', '.join(choices)}")
    return method


def convex_method(method: str) -> str:
    return "ipm" if check_method(method, _CONVEX_METHODS) == "auto" else method


def min_cost_method(method: str, problem: MinCostInstance, is_warm: bool) -> str:
    if method == "pseudoflow":
        raise InputError('method "pseudoflow" solves maximum-flow problems only')
    if method != "auto":
        return method
    if is_warm or len(problem.tail) < _SIMPLEX_ARCS or len(problem.tail) > _DENSE * len(problem.supply):
        return "simplex"
    return _large_sparse_method(problem)


def _large_sparse_method(problem: MinCostInstance) -> str:
    """Cost scaling wins where all paths are short, and the interior-point method on the largest planar graphs."""
    node_count = len(problem.supply)
    if problem.is_float or max(bit_length(problem.cost), bit_length(problem.supply)) > _ONE_PHASE_BITS:
        return "simplex"  # It alone takes 58-bit numbers in one phase.
    hops, most_hops = ball_radii(node_count, problem.tail.astype(np.int32), problem.head.astype(np.int32))
    if hops <= node_count.bit_length() // 2 and most_hops <= 2 * node_count.bit_length():
        return "push_relabel"
    is_planar_like = math.sqrt(node_count) / 4 <= hops <= 4 * math.sqrt(node_count)
    return "ipm" if is_planar_like and len(problem.tail) >= _INTERIOR_ARCS else "simplex"


def max_flow_method(method: str) -> str:
    return "pseudoflow" if method == "auto" else method


def solve_network(network: Network, settings: Settings, monitor: Monitor) -> Solution:
    return solve_scaled(network, _engine(network, settings), monitor)


def _engine(network: Network, settings: Settings) -> Engine:
    if settings.method == "simplex":
        from detflow_nb._classic.simplex.driver import engine
    elif settings.method == "push_relabel":
        from detflow_nb._classic.cost_scaling.driver import engine
    else:
        from detflow_nb._ipm.driver import engine
    return engine(network, settings)


def solve_max_flow(problem: MaxFlowInstance, settings: Settings, monitor: Monitor) -> tuple[Array, Mask]:
    if settings.method == "push_relabel":
        from detflow_nb._classic.push_relabel.driver import maximum_flow
    elif settings.method == "pseudoflow":
        from detflow_nb._classic.pseudoflow.driver import maximum_flow
    else:
        return integers.solve_max_flow(problem, lambda network: solve_network(network, settings, monitor))
    return scaled_max_flow(problem, lambda part: maximum_flow(part, monitor))

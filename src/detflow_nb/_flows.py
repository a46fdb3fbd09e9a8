"""The public entry points of linear flow."""

import dataclasses
import functools
from collections.abc import Collection
from typing import Any, overload

from numpy.typing import ArrayLike

from detflow_nb._methods import check_method
from detflow_nb._model.errors import InfeasibleError, InputError
from detflow_nb._model.instances import max_flow_instance
from detflow_nb._model.options import ChainOptions, Settings, checked_options
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem, check_problem
from detflow_nb._model.results import MaxFlowResult, MinCostResult, Result
from detflow_nb._reductions.acyclic import without_cycles
from detflow_nb._reductions.shortfall import advice, cheapest_of_the_most
from detflow_nb._reductions.solver import Solver
from detflow_nb._reductions.terminals import greatest_between, is_plain
from detflow_nb._runtime.monitor import Callback
from detflow_nb._runtime.watch import watched
from detflow_nb._solve import max_flow_result, min_cost_result


def min_cost_flow(
    tail: ArrayLike,
    head: ArrayLike,
    cost: ArrayLike,
    capacity: ArrayLike | None = None,
    supply: ArrayLike | None = None,
    *,
    lower: ArrayLike | None = None,
    partial: bool = False,
    method: str = "auto",
    warm_start: MinCostResult | None = None,
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
    options: ChainOptions | None = None,
    trace: bool = False,
) -> MinCostResult:
    """The cheapest flow with lower <= flow <= capacity and outflow - inflow = supply at every node.

    >>> min_cost_flow([0, 0, 1], [1, 2, 2], cost=[1, 5, 1], capacity=[3, 9, 9], supply=[4, 0, -4]).flow
    array([3, 1, 3])

    With `partial`, supplies and demands are upper limits: the flow ships as much as it can, and `unmet` has the rest.
    Raises `InfeasibleError` or `UnboundedError`, each with its proof, `InputError` or `TimeLimitError`.
    """
    problem = MinCostProblem(tail, head, cost, capacity, supply, lower)
    return solve(
        problem,
        method,
        partial=partial,
        warm_start=warm_start,
        time_limit=time_limit,
        progress=progress,
        options=options,
        trace=trace,
    )


def max_flow(
    tail: ArrayLike,
    head: ArrayLike,
    capacity: ArrayLike | None,
    source: int | Collection[int],
    sink: int | Collection[int],
    *,
    node_capacity: ArrayLike | None = None,
    acyclic: bool = False,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
    options: ChainOptions | None = None,
    trace: bool = False,
) -> MaxFlowResult:
    """A maximum flow from source to sink, and the smallest minimum cut.

    >>> max_flow([0, 0, 1], [1, 2, 2], [3, 2, 1], source=0, sink=2).value
    3

    `source` and `sink` may be lists. `node_capacity` limits the flow through each node, sources and sinks included.
    With `acyclic`, no flow goes round a cycle.
    Raises `UnboundedError` with its proof, `InputError` or `TimeLimitError`.
    """
    problem = MaxFlowProblem(tail, head, capacity, source, sink, None, node_capacity)
    return solve(
        problem, method, acyclic=acyclic, time_limit=time_limit, progress=progress, options=options, trace=trace
    )


@overload
def solve(
    problem: MinCostProblem,
    method: str = ...,
    *,
    partial: bool = ...,
    warm_start: MinCostResult | None = ...,
    time_limit: float | None = ...,
    progress: Callback | bool | None = ...,
    options: ChainOptions | None = ...,
    trace: bool = ...,
) -> MinCostResult: ...
@overload
def solve(
    problem: MaxFlowProblem,
    method: str = ...,
    *,
    acyclic: bool = ...,
    time_limit: float | None = ...,
    progress: Callback | bool | None = ...,
    options: ChainOptions | None = ...,
    trace: bool = ...,
) -> MaxFlowResult: ...
@overload
def solve(
    problem: Problem, method: str = ..., *, partial: bool = ..., acyclic: bool = ..., **settings: Any
) -> Result: ...
def solve(  # type: ignore[misc]
    problem: Problem,
    method: str = "auto",
    *,
    partial: bool = False,
    acyclic: bool = False,
    warm_start: MinCostResult | None = None,
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
    options: ChainOptions | None = None,
    trace: bool = False,
) -> Result:
    """Solve a problem of either kind, such as one from `read_dimacs`."""
    check_problem(problem)
    if isinstance(problem, MinCostProblem):
        if acyclic:
            raise InputError("acyclic is for maximum-flow problems only")
        if not partial:
            try:
                return _solve_plain(problem, method, options, warm_start, time_limit, progress, trace)
            except InfeasibleError as error:
                error.args = (f"{error}{advice(problem, 'partial=True')}",)
                raise
    elif partial or warm_start is not None:
        raise InputError(f"{'partial' if partial else 'warm_start'} is for minimum-cost problems only")
    elif is_plain(problem) and not acyclic:
        return _solve_plain(problem, method, options, None, time_limit, progress, trace)
    solver = Solver(functools.partial(_solve_plain, method=method, options=options), time_limit, progress, trace)
    if isinstance(problem, MinCostProblem):
        return cheapest_of_the_most(problem, warm_start, solver)
    result = solver.main(problem) if is_plain(problem) else greatest_between(problem, solver)
    return dataclasses.replace(result, flow=without_cycles(problem, result.flow, solver)) if acyclic else result


def _solve_plain(
    problem: Problem,
    method: str,
    options: ChainOptions | None,
    warm_start: MinCostResult | None = None,
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
    trace: bool = False,
) -> Result:
    settings = Settings(check_method(method), checked_options(options))
    with watched(method, time_limit, progress, trace) as monitor:
        if isinstance(problem, MinCostProblem):
            return min_cost_result(problem, warm_start, settings, monitor)
        return max_flow_result(max_flow_instance(problem), settings, monitor)

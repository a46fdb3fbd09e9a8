"""The public entry points of linear flow."""

from typing import overload

from numpy.typing import ArrayLike

from detflow_nb._methods import check_method
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import max_flow_instance
from detflow_nb._model.options import ChainOptions, Settings, checked_options
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem, check_problem
from detflow_nb._model.results import MaxFlowResult, MinCostResult, Result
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

    Raises `InfeasibleError` or `UnboundedError`, each with its proof, `InputError` or `TimeLimitError`.
    """
    problem = MinCostProblem(tail, head, cost, capacity, supply, lower)
    return solve(
        problem, method, warm_start=warm_start, time_limit=time_limit, progress=progress, options=options, trace=trace
    )


def max_flow(
    tail: ArrayLike,
    head: ArrayLike,
    capacity: ArrayLike | None,
    source: int,
    sink: int,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
    options: ChainOptions | None = None,
    trace: bool = False,
) -> MaxFlowResult:
    """A maximum flow from source to sink, and the smallest minimum cut.

    >>> max_flow([0, 0, 1], [1, 2, 2], [3, 2, 1], source=0, sink=2).value
    3

    Raises `UnboundedError` with its proof, `InputError` or `TimeLimitError`.
    """
    problem = MaxFlowProblem(tail, head, capacity, source, sink)
    return solve(problem, method=method, time_limit=time_limit, progress=progress, options=options, trace=trace)


@overload
def solve(
    problem: MinCostProblem,
    method: str = ...,
    *,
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
    time_limit: float | None = ...,
    progress: Callback | bool | None = ...,
    options: ChainOptions | None = ...,
    trace: bool = ...,
) -> MaxFlowResult: ...
def solve(
    problem: Problem,
    method: str = "auto",
    *,
    warm_start: MinCostResult | None = None,
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
    options: ChainOptions | None = None,
    trace: bool = False,
) -> Result:
    """Solve a problem of either kind, such as one from `read_dimacs`."""
    check_problem(problem)
    settings = Settings(check_method(method), checked_options(options))
    with watched(method, time_limit, progress, trace) as monitor:
        if isinstance(problem, MinCostProblem):
            return min_cost_result(problem, warm_start, settings, monitor)
        if warm_start is not None:
            raise InputError("warm_start is for minimum-cost problems only")
        return max_flow_result(max_flow_instance(problem), settings, monitor)

"""The entry points: validate, solve, certify."""

from functools import partial
from typing import overload

from numpy.typing import ArrayLike

from detflow_nb._exact import integers
from detflow_nb._exact.certified import certified_min_cost, infeasible
from detflow_nb._exact.floats import float_max_flow, float_min_cost
from detflow_nb._exact.warm_start import fingerprint, hint_from
from detflow_nb._methods import check_method, max_flow_method, min_cost_method, solve_max_flow, solve_network
from detflow_nb._model.arrays import Array, Mask
from detflow_nb._model.errors import InputError, UnboundedError
from detflow_nb._model.instances import MaxFlowInstance, max_flow_instance, min_cost_instance, rounding_level
from detflow_nb._model.options import ChainOptions, Settings, checked_options
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem, check_problem
from detflow_nb._model.results import MaxFlowResult, MinCostResult, Result
from detflow_nb._proofs.exact import check_max_flow
from detflow_nb._proofs.failures import check_unbounded
from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb._runtime.watch import watched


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
            return _min_cost(problem, warm_start, settings, monitor)
        if warm_start is not None:
            raise InputError("warm_start is for minimum-cost problems only")
        return _max_flow(max_flow_instance(problem), settings, monitor)


def _min_cost(
    given: MinCostProblem, earlier: MinCostResult | None, settings: Settings, monitor: Monitor
) -> MinCostResult:
    problem = min_cost_instance(given)
    graph = fingerprint(problem.tail, problem.head, len(problem.supply))
    if earlier is not None:
        settings = settings._replace(hint=hint_from(earlier, problem, graph))
    monitor.method = min_cost_method(settings.method, problem, earlier is not None)
    solver = partial(solve_network, settings=settings._replace(method=monitor.method), monitor=monitor)
    monitor.check()
    if problem.is_float:
        level = rounding_level(given.supply, given.capacity, given.lower)
        flow, cost, potential, error = float_min_cost(problem, solver, level)
        return MinCostResult(flow, cost, potential, monitor.finish(), error, monitor.trace(), graph)
    integers.check_limits(problem)
    outcome = certified_min_cost(problem, solver)
    if outcome.stranded is not None:
        raise infeasible(problem, outcome.stranded)
    if outcome.error is not None:
        raise outcome.error
    flow, potential = outcome.solution
    return MinCostResult(flow, outcome.cost, potential, monitor.finish(), 0.0, monitor.trace(), graph)


def _max_flow(problem: MaxFlowInstance, settings: Settings, monitor: Monitor) -> MaxFlowResult:
    def certified(whole: MaxFlowInstance) -> tuple[Array, int, Mask]:
        try:
            flow, side = solve_max_flow(whole, settings._replace(method=monitor.method), monitor)
        except UnboundedError as error:
            check_unbounded(problem, error.arcs)
            raise
        return flow, check_max_flow(whole, flow, side), side

    monitor.check()
    monitor.method = max_flow_method(settings.method)
    if problem.capacity.dtype.kind == "f":
        flow, value, side, error = float_max_flow(problem, certified)
        return MaxFlowResult(flow, value, side, monitor.finish(), error, monitor.trace())
    return MaxFlowResult(*certified(problem), monitor.finish(), 0.0, monitor.trace())

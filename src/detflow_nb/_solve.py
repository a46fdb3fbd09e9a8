"""A linear solve from end to end: validate, solve, certify."""

from functools import partial

from detflow_nb._exact import integers
from detflow_nb._exact.certified import certified_min_cost, infeasible
from detflow_nb._exact.float_cuts import float_max_flow
from detflow_nb._exact.floats import float_min_cost
from detflow_nb._exact.warm_start import fingerprint, hint_from
from detflow_nb._methods import max_flow_method, min_cost_method, solve_max_flow, solve_network
from detflow_nb._model.arrays import Array, Mask
from detflow_nb._model.errors import UnboundedError
from detflow_nb._model.instances import MaxFlowInstance, min_cost_instance, rounding_level
from detflow_nb._model.options import Settings
from detflow_nb._model.problems import MinCostProblem
from detflow_nb._model.results import MaxFlowResult, MinCostResult
from detflow_nb._proofs.exact import check_max_flow
from detflow_nb._proofs.failures import check_unbounded
from detflow_nb._runtime.monitor import Monitor


def min_cost_result(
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


def max_flow_result(problem: MaxFlowInstance, settings: Settings, monitor: Monitor) -> MaxFlowResult:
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

"""The named methods, and the rule by which "auto" picks one. Each is imported only when it runs."""

from detflow_nb._exact import integers
from detflow_nb._exact.scaling import Engine, solve_scaled
from detflow_nb._graph.network import Network, Solution
from detflow_nb._model.arrays import Array, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import MaxFlowInstance, MinCostInstance
from detflow_nb._model.monitor import Monitor

METHODS = ("auto", "ipm", "chain", "simplex", "push_relabel")


def check_method(method: str) -> str:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method is {method!r}, but it must be one of {', '.join(METHODS)}")
    return method


def pick_method(problem: MinCostInstance, is_warm: bool) -> str:
    return "simplex"


def solve_network(network: Network, monitor: Monitor) -> Solution:
    return solve_scaled(network, _engine(network, monitor.method), monitor)


def _engine(network: Network, method: str) -> Engine:
    if method == "simplex":
        from detflow_nb._classic.simplex import engine
    elif method == "push_relabel":
        from detflow_nb._classic.cost_scaling import engine
    else:
        from detflow_nb._ipm.driver import engine
    return engine(network)


def solve_max_flow(problem: MaxFlowInstance, monitor: Monitor) -> tuple[Array, Mask]:
    """Python integers, which only floats of a vast range need, go through capacity scaling as a circulation."""
    if monitor.method == "push_relabel" and problem.capacity.dtype.kind == "i":
        from detflow_nb._classic.push_relabel import maximum_flow

        return maximum_flow(problem, monitor)
    return integers.solve_max_flow(problem, lambda network: solve_network(network, monitor))

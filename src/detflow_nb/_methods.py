"""The named methods. Each is imported only when it is asked for, so that only its own kernels load."""

from detflow_nb._exact.scaling import Engine, solve_scaled
from detflow_nb._graph.network import Network, Solution
from detflow_nb._model.errors import InputError
from detflow_nb._model.monitor import Monitor

METHODS = ("auto", "ipm", "chain")


def check_method(method: str) -> str:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method is {method!r}, but it must be one of {', '.join(METHODS)}")
    return "ipm" if method == "auto" else method


def solve_network(network: Network, monitor: Monitor) -> Solution:
    from detflow_nb._ipm.driver import interior_point

    # Float64 must resolve a unit beside the sum of all flows, and each scaling phase must gain a few bits.
    size = (len(network.tail) + len(network.supply)).bit_length()
    bits = max(min(30, 50 - size), size + 5)
    return solve_scaled(network, Engine(interior_point, bits, bits, bits + size), monitor)

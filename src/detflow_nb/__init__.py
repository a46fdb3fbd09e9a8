"""Exact minimum-cost and maximum flow by a deterministic interior-point method.

Names are imported on first use, so that importing the package does not import Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from detflow_nb._api import *  # noqa: F403

__version__ = "0.1.0"

_HOMES = {
    "_chain.dynamic_tree": ("DynamicLowStretchTree",),
    "_dimacs.reader": ("read_dimacs",),
    "_dimacs.writer": ("write_dimacs",),
    "_flows": ("max_flow", "min_cost_flow", "solve"),
    "_model.arrays": ("INF",),
    "_model.errors": (
        "ConvergenceError",
        "FlowError",
        "InfeasibleError",
        "InputError",
        "TimeLimitError",
        "UnboundedError",
        "VerificationError",
    ),
    "_model.problems": ("MaxFlowProblem", "MinCostProblem"),
    "_model.results": ("MaxFlowResult", "MinCostResult", "Progress", "Stats"),
    "_proofs.verify": ("verify",),
    "_trees.public": ("low_stretch_tree",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__

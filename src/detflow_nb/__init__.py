"""Exact minimum-cost and maximum flow by a deterministic interior-point method.

Names are imported on first use, so that importing the package does not import Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from detflow_nb import costs as costs
    from detflow_nb import plot as plot
    from detflow_nb._applications.entropic import entropic_transport as entropic_transport
    from detflow_nb._applications.isotonic import isotonic_regression as isotonic_regression
    from detflow_nb._applications.matrix_scaling import scale_matrix as scale_matrix
    from detflow_nb._applications.pnorm import pnorm_flow as pnorm_flow
    from detflow_nb._chain.dynamic_forest import CoreGraph as CoreGraph
    from detflow_nb._chain.dynamic_forest import DynamicLowStretchForest as DynamicLowStretchForest
    from detflow_nb._chain.dynamic_tree import DynamicLowStretchTree as DynamicLowStretchTree
    from detflow_nb._chain.exact_cycle import Cycle as Cycle
    from detflow_nb._chain.exact_cycle import min_ratio_cycle as min_ratio_cycle
    from detflow_nb._chain.game import play_game as play_game
    from detflow_nb._chain.min_ratio import DynamicMinRatioCycle as DynamicMinRatioCycle
    from detflow_nb._convex.result import ConvexResult as ConvexResult
    from detflow_nb._convex.solve import convex_flow as convex_flow
    from detflow_nb._dimacs.reader import read_dimacs as read_dimacs
    from detflow_nb._dimacs.writer import write_dimacs as write_dimacs
    from detflow_nb._flows import max_flow as max_flow
    from detflow_nb._flows import min_cost_flow as min_cost_flow
    from detflow_nb._flows import solve as solve
    from detflow_nb._interop.assignment import assignment as assignment
    from detflow_nb._interop.cheapest_max_flow import max_flow_min_cost as max_flow_min_cost
    from detflow_nb._interop.csgraph import maximum_flow as maximum_flow
    from detflow_nb._interop.many import solve_many as solve_many
    from detflow_nb._interop.transport import transport as transport
    from detflow_nb._model.arrays import INF as INF
    from detflow_nb._model.errors import ConvergenceError as ConvergenceError
    from detflow_nb._model.errors import FlowError as FlowError
    from detflow_nb._model.errors import InfeasibleError as InfeasibleError
    from detflow_nb._model.errors import InputError as InputError
    from detflow_nb._model.errors import TimeLimitError as TimeLimitError
    from detflow_nb._model.errors import UnboundedError as UnboundedError
    from detflow_nb._model.errors import VerificationError as VerificationError
    from detflow_nb._model.options import ChainOptions as ChainOptions
    from detflow_nb._model.problems import MaxFlowProblem as MaxFlowProblem
    from detflow_nb._model.problems import MinCostProblem as MinCostProblem
    from detflow_nb._model.results import MaxFlowResult as MaxFlowResult
    from detflow_nb._model.results import MinCostResult as MinCostResult
    from detflow_nb._model.results import Progress as Progress
    from detflow_nb._model.results import Stats as Stats
    from detflow_nb._model.results import Trace as Trace
    from detflow_nb._proofs.verify import verify as verify
    from detflow_nb._spanner.public import DynamicSpanner as DynamicSpanner
    from detflow_nb._spanner.public import SpannerChanges as SpannerChanges
    from detflow_nb._spanner.public import construct_expander as construct_expander
    from detflow_nb._spanner.public import expander_decomposition as expander_decomposition
    from detflow_nb._trees.public import low_stretch_tree as low_stretch_tree
    from detflow_nb._trees.public import low_stretch_trees as low_stretch_trees
    from detflow_nb._trees.public import stretch as stretch

__version__ = "0.1.0"

_HOMES = {
    "_applications.entropic": ("entropic_transport",),
    "_applications.isotonic": ("isotonic_regression",),
    "_applications.matrix_scaling": ("scale_matrix",),
    "_applications.pnorm": ("pnorm_flow",),
    "_chain.dynamic_forest": ("CoreGraph", "DynamicLowStretchForest"),
    "_chain.dynamic_tree": ("DynamicLowStretchTree",),
    "_chain.exact_cycle": ("Cycle", "min_ratio_cycle"),
    "_chain.game": ("play_game",),
    "_chain.min_ratio": ("DynamicMinRatioCycle",),
    "_convex.result": ("ConvexResult",),
    "_convex.solve": ("convex_flow",),
    "_dimacs.reader": ("read_dimacs",),
    "_dimacs.writer": ("write_dimacs",),
    "_flows": ("max_flow", "min_cost_flow", "solve"),
    "_interop.assignment": ("assignment",),
    "_interop.cheapest_max_flow": ("max_flow_min_cost",),
    "_interop.csgraph": ("maximum_flow",),
    "_interop.many": ("solve_many",),
    "_interop.transport": ("transport",),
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
    "_model.options": ("ChainOptions",),
    "_model.problems": ("MaxFlowProblem", "MinCostProblem"),
    "_model.results": ("MaxFlowResult", "MinCostResult", "Progress", "Stats", "Trace"),
    "_proofs.verify": ("verify",),
    "_spanner.public": ("DynamicSpanner", "SpannerChanges", "construct_expander", "expander_decomposition"),
    "_trees.public": ("low_stretch_tree", "low_stretch_trees", "stretch"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
# Left out of __all__, so that a star import needs no Matplotlib.
_SUBMODULES = ("costs", "plot")
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]

"""The flow of least weighted p-norm in an undirected graph: one convex flow on the same n nodes and m edges."""

import math

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.components import components
from detflow_nb._applications.inner import inner_flow, watched_solve
from detflow_nb._applications.units import brief, check_range, times_power, unit_of
from detflow_nb._convex.result import ConvexResult
from detflow_nb._model.arrays import Array, Floats, Ids
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.validation import arc_ends, finite_vector, positive_vector, real
from detflow_nb._runtime.monitor import Callback
from detflow_nb.costs import Power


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
        amounts = finite_vector("supply", supply).astype(np.float64)
        tail, head, node_count = arc_ends(tail, head, len(amounts))
        p = real("p", p, 1.0, np.finfo(float).max)
        weight = positive_vector("weight", 1.0 if weight is None else weight, len(tail))
        unit, weight_unit = unit_of(amounts), unit_of(weight)
        part = components(node_count, tail, head, True)
        amounts = _balanced(amounts / unit, part, rounding_level(supply), unit)
        # An optimal flow has no cycle, so no edge carries over half of this.
        bound: Array = np.bincount(part, np.abs(amounts))[part[tail]]
        found = inner_flow(tail, head, Power(weight / weight_unit, p), -bound, bound, amounts, tol, monitor)
        objective, gap = times_power(np.array([found.objective, found.gap]), weight_unit, unit, p).tolist()
        potential = times_power(found.potential, weight_unit, unit, p - 1)
        check_range("the objective", "scale the supplies or the weights down", objective, potential)
        return ConvexResult(found.flow * unit, objective, potential, gap, monitor.finish(), None)


def _balanced(supply: Floats, part: Ids, level: float, unit: float) -> Floats:
    """Spread what rounding left over in each component, in proportion to the supplies."""
    excess, size = np.bincount(part, supply), np.bincount(part, np.abs(supply))
    for suspect in np.flatnonzero(np.abs(excess) > level * size):
        nodes = np.flatnonzero(part == suspect)
        excess[suspect] = math.fsum(supply[nodes])  # A long running sum has more error than the data.
        if abs(excess[suspect]) > level * size[suspect]:
            total = float(excess[suspect]) * unit
            raise InfeasibleError(f"no edge leaves nodes {brief(nodes)}, but their supplies sum to {total:g}", nodes)
    return supply - np.abs(supply) * (excess / np.where(size > 0, size, 1.0))[part]

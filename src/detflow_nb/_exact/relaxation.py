"""Let every float supply and bound give way by its own rounding error. O(n + m).

Bounds are widened, and each supply becomes an arc from one more node, the hub, with a narrow range. If even this
problem is infeasible, the original is so by more than rounding can explain.
"""

import sys

import numpy as np

from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.instances import MinCostInstance


def relaxed(problem: MinCostInstance, level: float) -> MinCostInstance:
    tail, head, cost, capacity, supply, lower = problem
    nodes = np.flatnonzero(supply)
    lower = np.zeros_like(capacity) if lower is None else lower
    return MinCostInstance(
        tail=np.append(tail, np.full(len(nodes), len(supply))),
        head=np.append(head, nodes),
        cost=np.append(cost, np.zeros(len(nodes), cost.dtype)),
        capacity=_raised(np.append(capacity, supply[nodes]), level),
        supply=np.zeros(len(supply) + 1),
        lower=-_raised(-np.append(lower, supply[nodes]), level),
    )


def original_flow(problem: MinCostInstance, flow: Floats) -> Floats:
    """The relaxed flow on the original arcs, within the original bounds."""
    return np.clip(flow[: len(problem.tail)], 0 if problem.lower is None else problem.lower, problem.capacity)


def original_nodes(problem: MinCostInstance, stranded: Ints) -> Ints:
    """The relaxed supplies sum to 0, so the complement of a set that holds the hub proves as much."""
    hub = len(problem.supply)
    return np.setdiff1d(np.arange(hub), stranded) if hub in stranded else stranded


def _raised(values: Floats, level: float) -> Floats:
    return np.where(np.isinf(values), values, np.minimum(values + level * np.abs(values), sys.float_info.max))

"""Let every supply and bound give way by its own rounding error, on Python integers. O(n + m).

Bounds are widened, and one more node, the hub, may add to or take from each supply. If even this problem is
infeasible, the original is so by more than rounding can explain.
"""

import numpy as np

from detflow_nb._graph.network import Solution
from detflow_nb._model.arrays import Array, Ints
from detflow_nb._model.instances import MinCostInstance


def relaxed(problem: MinCostInstance, level: float) -> MinCostInstance:
    tail, head, cost, capacity, supply, lower = problem
    nodes, finite = np.flatnonzero(supply), capacity != np.inf
    capacity, play = capacity.copy(), _share(supply[nodes], level)
    capacity[finite] += _share(capacity[finite], level)
    return MinCostInstance(
        np.append(tail, np.full(len(nodes), len(supply))),
        np.append(head, nodes),
        np.append(cost, np.zeros(len(nodes), cost.dtype)),
        np.append(capacity, play),
        np.append(supply, np.array([-supply.sum()], object)),
        np.append(np.zeros_like(capacity) if lower is None else lower - _share(lower, level), -play),
    )


def original_solution(problem: MinCostInstance, solution: Solution) -> Solution:
    """The relaxed flow on the original arcs, within the original bounds."""
    flow = np.minimum(solution.flow[: len(problem.tail)], problem.capacity)
    return Solution(np.maximum(flow, 0 if problem.lower is None else problem.lower), solution.potential[:-1])


def original_nodes(problem: MinCostInstance, stranded: Ints) -> Ints:
    """The relaxed supplies sum to 0, so the complement of a set that holds the hub proves as much."""
    hub = len(problem.supply)
    return np.setdiff1d(np.arange(hub), stranded) if hub in stranded else stranded


def _share(values: Array, level: float) -> Array:
    numerator, denominator = level.as_integer_ratio()
    return np.abs(values) * numerator // denominator

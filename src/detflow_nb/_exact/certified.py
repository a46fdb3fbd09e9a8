"""Solve an integer instance, and check the outcome with the independent proofs before anyone sees it."""

from typing import NamedTuple

import numpy as np

from detflow_nb._exact import integers
from detflow_nb._exact.integers import SolveNetwork
from detflow_nb._graph.network import Solution
from detflow_nb._model.arrays import Ints
from detflow_nb._model.errors import InfeasibleError, UnboundedError
from detflow_nb._model.instances import MinCostInstance
from detflow_nb._proofs import exact
from detflow_nb._proofs.failures import check_infeasible, check_unbounded, is_stranded


class Outcome(NamedTuple):
    """The flow is the cheapest for the supplies that it meets, unless `error` says that there is no cheapest."""

    solution: Solution
    cost: int
    stranded: Ints | None  # The proof that no flow meets more, where any supply is unmet.
    error: Exception | None


def certified_min_cost(problem: MinCostInstance, solve: SolveNetwork) -> Outcome:
    solution, blamed = integers.solve_min_cost(problem, solve)
    error = None if blamed is None else integers.unbounded_cycle(problem, solution, blamed)
    if error is None:
        cost, unmet = exact.check_min_cost(problem, *solution)
    else:
        if isinstance(error, UnboundedError):
            check_unbounded(problem, error.arcs)
        cost, unmet = exact.check_min_cost(
            problem._replace(cost=0 * problem.cost), solution.flow, 0 * solution.potential
        )
    stranded = integers.stranded_nodes(problem, solution.flow, unmet) if np.count_nonzero(unmet) else None
    if stranded is not None:
        check_infeasible(problem, stranded)
    return Outcome(solution, cost, stranded, error)


def refute(problem: MinCostInstance, level: float, nodes: Ints) -> None:
    """Raise if the nodes prove that there is no flow. They may come from a reduction with nodes of its own."""
    nodes = nodes[nodes < len(problem.supply)]
    if is_stranded(problem, nodes, level if problem.supply.dtype.kind == "f" else 0.0):
        raise infeasible(problem, nodes)


def infeasible(problem: MinCostInstance, nodes: Ints) -> InfeasibleError:
    total = sum(problem.supply.tolist())
    # A float sum that is nearly 0 is the cause only if the proof says so.
    noise = 1e-5 * sum(map(abs, problem.supply.tolist())) if problem.supply.dtype.kind == "f" else 0
    if abs(total) > noise or len(nodes) == len(problem.supply):
        return InfeasibleError(f"no flow exists: the supplies sum to {total}, not 0", nodes)
    count = "1 node" if len(nodes) == 1 else f"{len(nodes)} nodes"
    return InfeasibleError(f"no flow exists: the arcs around a set of {count} cannot carry its supply or demand", nodes)

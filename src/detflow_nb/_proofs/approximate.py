"""Check answers to float problems up to a tolerance, in O(n + m).

Amounts are compared on the scale of the largest flow or supply, and a reduced cost on the scale of its own terms
and of the largest cost that the flow pays.
"""

import numpy as np

from detflow_nb._model.arrays import Floats, Ints, Mask
from detflow_nb._model.errors import VerificationError
from detflow_nb._model.instances import MinCostInstance


def slack_darts(problem: MinCostInstance, flow: Floats, tolerance: float) -> tuple[Mask, Mask]:
    """Check feasibility. Returns which arcs have room forward, and backward."""
    tail, head, _, capacity, supply, lower = problem
    least = 0.0 if lower is None else lower
    margin = tolerance * max(np.abs(flow).max(initial=0), np.abs(supply).max(initial=0))
    _first_fault(~((flow >= least - margin) & (flow <= capacity + margin)), flow, "that is outside its bounds")
    unmet = supply - net_outflow(tail, head, flow, len(supply))
    if (np.abs(unmet) > margin).any():
        node = int(np.abs(unmet).argmax())
        raise VerificationError(f"flow is not conserved at node {node}: it is off by {unmet[node]}")
    return flow < capacity - margin, flow > least + margin


def cost_margins(problem: MinCostInstance, flow: Floats, tolerance: float) -> Floats:
    size = np.abs(problem.cost)
    return tolerance * (size + size.max(initial=0, where=flow != 0))


def check_prices(problem: MinCostInstance, flow: Floats, potential: Floats, tolerance: float) -> None:
    forward, backward = slack_darts(problem, flow, tolerance)
    start, end = potential[problem.tail], potential[problem.head]
    reduced = problem.cost + (start - end)
    margin = cost_margins(problem, flow, tolerance) + 2.0**-50 * (np.abs(start) + np.abs(end))
    wrong = (forward & ~(reduced >= -margin)) | (backward & ~(reduced <= margin))
    _first_fault(wrong, flow, "its reduced cost says that it should be at a bound")


def net_outflow(tail: Ints, head: Ints, flow: Floats, node_count: int) -> Floats:
    return np.subtract(np.bincount(tail, flow, node_count), np.bincount(head, flow, node_count), dtype=np.float64)


def _first_fault(wrong: Mask, flow: Floats, reason: str) -> None:
    if wrong.any():
        arc = int(wrong.argmax())
        raise VerificationError(f"arc {arc} carries {flow[arc]}, but {reason}")

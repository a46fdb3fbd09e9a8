"""Capacity scaling for a maximum-flow method that works in int64: a phase for each 60 - log m bits of the flow."""

from collections.abc import Callable

import numpy as np

from detflow_nb._exact.integers import bounded_capacities
from detflow_nb._model.arrays import Array, Mask
from detflow_nb._model.instances import MaxFlowInstance

_BITS = 60


def scaled_max_flow(
    problem: MaxFlowInstance, solve: Callable[[MaxFlowInstance], tuple[Array, Mask]]
) -> tuple[Array, Mask]:
    """Each phase solves the leading bits of the residual graph, and its cut bounds what is left to send."""
    if problem.capacity.dtype.kind == "i":
        return solve(problem)
    tail, head = np.concatenate((problem.tail, problem.head)), np.concatenate((problem.head, problem.tail))
    bound = bounded_capacities(problem)[1]
    capacity = np.minimum(problem.capacity, bound + 1)  # The spare unit keeps a cut-down arc out of the cut.
    flow, size = np.zeros_like(capacity), len(capacity)
    while True:
        shift = max(0, bound.bit_length() - _BITS)
        room = np.concatenate((capacity - flow, flow))
        leading = (np.minimum(room, bound + (1 << shift)) >> shift).astype(np.int64)
        sent, side = solve(problem._replace(tail=tail, head=head, capacity=leading))
        flow = flow + ((sent[:size] - sent[size:]).astype(object) << shift)
        if shift == 0:
            return flow, side
        bound = sum(np.concatenate((capacity - flow, flow))[side[tail] & ~side[head]].tolist())

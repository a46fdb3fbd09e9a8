"""Take the cycles out of a flow. O(n + m) beside at most one solve.

Walking round each cycle is quickest, but the cycles can have n · m arcs in all. So the walk has a budget. Beyond it,
a solve takes out the largest circulation that fits inside the flow, which leaves no cycle either.
"""

import math

import numpy as np

from detflow_nb._model.arrays import Array
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem
from detflow_nb._model.validation import arc_ends
from detflow_nb._reductions.solver import Solver
from detflow_nb._routes import walks

# A step of the walk takes about a hundredth of the time that a solve spends on an arc.
_STEPS_AN_ARC = 100


def without_cycles(problem: MaxFlowProblem, flow: Array, solver: Solver) -> Array:
    tail, head, node_count = arc_ends(problem.tail, problem.head)

    def walked(flow: Array, budget: float) -> tuple[Array, bool]:
        walk = walks.start_walk(tail, head, flow, node_count)
        for batch in walks.cycles(walk):
            solver.deadline.check()
            budget -= len(batch.arcs)
            if budget < 0:
                break
        return walks.remainder(walk, flow), budget >= 0

    flow, is_done = walked(flow, _STEPS_AN_ARC * len(flow))
    if is_done:
        return flow
    used = np.flatnonzero(flow)
    flow[used] -= solver.aside(MinCostProblem(tail[used], head[used], -1, flow[used]), method="auto").flow
    return walked(flow, math.inf)[0]  # Floats may leave crumbs.

"""Float maximum flows, solved as int64 ones.

Short decimals are exact. Other capacities are rounded down, and the true capacity of the cut that is found bounds the
value from above. If that is too far off, it gives a finer unit for another solve.
"""

import math
from collections.abc import Callable

import numpy as np

from detflow_nb._exact.accuracy import ACCURACY, EPSILON, TINY, check_finite
from detflow_nb._exact.quantise import as_decimals, binary_step, rounded_down, step_for_sum
from detflow_nb._exact.units import BITS
from detflow_nb._model.arrays import Array, Floats, Mask
from detflow_nb._model.instances import MaxFlowInstance

SolveMaxFlow = Callable[[MaxFlowInstance], tuple[Array, int, Mask]]
MaxFlowAnswer = tuple[Floats, float, Mask, float]  # The flow, its value, the cut and the error bound.

# The relative error of NumPy's pairwise sum of the capacities in a cut.
_SUMMING = 2.0**-47


def float_max_flow(problem: MaxFlowInstance, solve: SolveMaxFlow) -> MaxFlowAnswer:
    amounts = as_decimals([problem.capacity], 2.0**BITS / (len(problem.tail) + 1))
    if amounts is None:
        with np.errstate(all="ignore"):
            return _rounded_max_flow(problem, solve)
    flow, total, side = solve(problem._replace(capacity=amounts.arrays[0]))
    value = total / int(amounts.scale)
    return amounts.floats(flow), value, side, EPSILON * value


def _rounded_max_flow(problem: MaxFlowInstance, solve: SolveMaxFlow) -> MaxFlowAnswer:
    tail, head, capacity, source, sink, _ = problem
    bound = float(min(capacity[tail == source].sum(), capacity[head == sink].sum()))
    step = binary_step(bound or TINY, BITS) if bound < math.inf else step_for_sum([capacity[capacity < np.inf]], BITS)
    while True:
        whole = rounded_down(capacity, step)
        lost = ((whole == 0) & (capacity > 0)).nonzero()[0]
        whole[lost] = 1  # Otherwise the cut would take these arcs for full.
        units, total, side = solve(problem._replace(capacity=whole))
        value = total * step
        check_finite(value)
        cut = float(capacity[side[tail] & ~side[head]].sum())
        error = max(cut - value, 0.0) + int(units[lost].sum()) * step
        if error <= ACCURACY * value or step == TINY:
            return np.minimum(units * step, capacity), value, side, error + _SUMMING * value
        bound = min(cut, value + step * len(tail))
        step = min(binary_step(bound or TINY, BITS), step / 2)

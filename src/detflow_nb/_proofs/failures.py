"""Check the proofs that a problem has no optimum, exactly for integers and floats alike. O(n + m)."""

from fractions import Fraction

import numpy as np

from detflow_nb._model.arrays import Array, Ints
from detflow_nb._model.errors import VerificationError
from detflow_nb._model.instances import MaxFlowInstance, MinCostInstance, infinity


def is_stranded(problem: MinCostInstance, nodes: Ints, level: float = 0.0) -> bool:
    """Whether the set's supply is outside what its arcs allow, by more than `level` times the size of the terms."""
    tail, head, _, capacity, supply, lower = problem
    _check_range("node", nodes, len(supply))
    inside = np.zeros(len(supply), np.bool_)
    inside[nodes] = True
    leaving, entering = inside[tail] & ~inside[head], ~inside[tail] & inside[head]
    for sign, outward, inward in ((1, leaving, entering), (-1, entering, leaving)):
        if not (capacity[outward] == infinity(capacity)).any():
            terms = np.concatenate(
                (sign * supply[inside], -capacity[outward], [] if lower is None else lower[inward]), dtype=object
            )
            if _total(terms) > Fraction(level) * _total(np.abs(terms)):
                return True
    return False


def check_infeasible(problem: MinCostInstance, nodes: Ints, level: float = 0.0) -> None:
    if not is_stranded(problem, nodes, level):
        raise VerificationError("the arcs of this set of nodes can carry its supply")


def check_unbounded(problem: MinCostInstance | MaxFlowInstance, arcs: Ints) -> None:
    """A cycle shows that there is no cheapest flow, but not that there is any flow."""
    _check_range("arc", arcs, len(problem.tail))
    tail, head = problem.tail[arcs], problem.head[arcs]
    if not len(arcs) or (head[:-1] != tail[1:]).any():
        raise VerificationError("the arcs do not form a walk")
    if (problem.capacity[arcs] != infinity(problem.capacity)).any():
        raise VerificationError("one of the arcs has a capacity")
    if isinstance(problem, MaxFlowInstance):
        if (tail[0], head[-1]) != (problem.source, problem.sink):
            raise VerificationError("the arcs do not lead from the source to the sink")
    elif tail[0] != head[-1] or _total(problem.cost[arcs]) >= 0:
        raise VerificationError("the arcs do not form a cycle of negative cost")


def _check_range(kind: str, numbers: Ints, count: int) -> None:
    if numbers.ndim != 1 or ((numbers < 0) | (numbers >= count)).any():
        raise VerificationError(f"the proof names a {kind} that the problem does not have")


def _total(values: Array) -> Fraction:
    # Denominators are powers of two, so the largest is a common one.
    ratios = [value.as_integer_ratio() for value in values.tolist() if value]
    common = max((denominator for _, denominator in ratios), default=1)
    return Fraction(sum(numerator * (common // denominator) for numerator, denominator in ratios), common)

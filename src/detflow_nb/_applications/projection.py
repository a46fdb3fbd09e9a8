"""The matrix with given sums that minimises Σ f · (cost + log f): the core of transport and of matrix scaling.

It is one convex flow from the rows to the columns, with an arc for each entry. At the optimum
f = exp(level[row] + level[column] - cost), with nodes numbered as in `marginals`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from detflow_nb._applications.inner import inner_flow
from detflow_nb._applications.marginals import arcs_of
from detflow_nb._applications.refinement import Refinement
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.matrices import Entries
from detflow_nb._runtime.monitor import Monitor
from detflow_nb.costs import Entropy, Linear

# With a larger error in the sums, the flow that the levels imply is no better than the one that was solved for.
_REFINED = 1e-9
_ROUGH_TOL = 1e-5
# The most mass that is added to light nodes, as a share of all.
_PADDING = 1e-12
# A cost is far above the others if it has this many more bits. Small costs count as having `_LEAST_BITS`.
_JUMP_BITS, _LEAST_BITS = 20, 8


class Projection(NamedTuple):
    value: Floats
    level: Floats  # -inf at the nodes without mass.
    error: float  # The largest relative error in a sum, or inf if `value` does not follow from `level`.
    objective: float
    gap: float


def project(entries: Entries, mass: Floats, tol: float, monitor: Monitor) -> Projection:
    """For costs at entries that can all be positive."""
    level, live = np.full(len(mass), -np.inf), mass > 0
    if not live.any():
        return Projection(np.zeros(0), level, 0.0, 0.0, 0.0)
    number, total = np.cumsum(live) - 1, float(mass[: entries.shape[0]].sum())
    tail, head = (number[ends] for ends in arcs_of(entries))
    share = np.maximum(mass[live] / total, np.finfo(float).tiny)
    cost, offset = _reduced(tail, head, entries.values, len(share))
    flow, found, error, gap = _solve(tail, head, cost, share, tol, monitor)
    level[live] = found + offset + math.log(total) / 2
    return Projection(flow * total, level, error, _objective(flow * total, entries.values), gap * total)


def _solve(
    tail: Ints, head: Ints, cost: Floats, share: Floats, tol: float, monitor: Monitor
) -> tuple[Floats, Floats, float, float]:
    """The flow, the levels, their error and the gap, for a total mass of 1."""
    refinement = Refinement(tail, head, cost, share, monitor)
    for ceiling in _ceilings(cost):
        solve = functools.partial(_solve_padded, tail, head, np.minimum(cost, ceiling), share, monitor)
        try:
            flow, start, gap = solve(tol)
        except ConvergenceError:  # Refinement may still reach `tol` from a rougher start.
            flow, start, gap = solve(max(tol, _ROUGH_TOL))
        level, errors = refinement.run(start)
        if errors.total <= _REFINED:
            implied, implied_gap = refinement.flow(level), refinement.gap(level)
            if implied_gap <= tol * _size(implied, cost):
                return implied, level, errors.relative, implied_gap
    if not gap <= tol * _size(flow, cost):
        raise ConvergenceError(
            f"tol = {tol:g} cannot be reached in float64: the gap stays at {gap / _size(flow, cost):.1e}"
        )
    return flow, level, math.inf, gap


def _ceilings(cost: Floats) -> list[float]:
    """Costs far above all others are meant to forbid, and would drown the rest. They are first tried at less."""
    bits = np.union1d(np.flatnonzero(np.bincount(np.maximum(np.frexp(cost)[1], _LEAST_BITS))), _LEAST_BITS)
    jumps = np.flatnonzero(np.diff(bits) > _JUMP_BITS)
    return [2.0 ** float(bits[jump] + _JUMP_BITS / 2) for jump in jumps[:1]] + [math.inf]


def _size(flow: Floats, cost: Floats) -> float:
    """What `tol` is relative to: the objective's terms without their signs, and the mass."""
    return 1 + float((flow * cost).sum()) - _objective(flow, np.zeros(len(flow)))


def _solve_padded(
    tail: Ints, head: Ints, cost: Floats, share: Floats, monitor: Monitor, tol: float
) -> tuple[Floats, Floats, float]:
    """The flow, its levels and its gap. Light nodes get a little mass along each arc, which keeps the sums in reach."""
    size = len(share)
    extra = np.where(np.minimum(share[tail], share[head]) < _PADDING, _PADDING / len(tail), 0.0)
    padding = np.bincount(tail, extra, size) + np.bincount(head, extra, size)
    share, sign = share + padding, np.where(np.arange(size) <= tail[-1], 1.0, -1.0)
    # Bounds of very different widths slow the descent, so none is far below the mean mass.
    capacity = 2 * np.maximum(np.minimum(share[tail], share[head]), 1 / size)
    # A plan has no more entropy than its marginals together, so this keeps the objective from cancelling to 0.
    lift = 1 - float((share * np.log(share)).sum())
    found = inner_flow(tail, head, Linear(cost + lift) + Entropy(1.0), 0.0, capacity, sign * share, tol, monitor)
    level = -sign * (found.potential - found.potential[share.argmax()]) - (1 + lift) / 2
    return found.flow, level, found.gap + float((padding * np.abs(level)).sum())


def _reduced(tail: Ints, head: Ints, cost: Floats, node_count: int) -> tuple[Floats, Floats]:
    """Take each row's least cost from it, and then each column's. It moves the levels and not the optimum."""
    offset = np.full(node_count, np.inf)
    for ends in (tail, head):
        np.minimum.at(offset, ends, cost)
        cost = cost - offset[ends]
    return cost, offset


def _objective(flow: Floats, cost: Floats) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float((flow * (cost + np.log(np.where(flow > 0, flow, 1.0)))).sum())

"""The matrix with given sums that minimises Σ f · (cost + log f): the core of transport and of matrix scaling.

It is one convex flow from the rows to the columns, with an arc for each entry. At the optimum
f = exp(level[row] + level[column] - cost), with nodes numbered as in `marginals`.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._applications.entries import Entries
from detflow_nb._applications.inner import inner_flow
from detflow_nb._applications.marginals import arcs_of
from detflow_nb._applications.refinement import Refinement
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.monitor import Monitor
from detflow_nb.costs import Entropy, Linear

# With a larger error in the sums, the flow that the levels imply is no better than the one that was solved for.
_REFINED = 1e-9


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
    cost, offset = _reduced(tail, head, entries.value, len(share))
    sign = np.where(np.arange(len(share)) <= tail[-1], 1.0, -1.0)
    capacity = 2 * np.minimum(share[tail], share[head])
    found = inner_flow(tail, head, Linear(cost) + Entropy(1.0), 0.0, capacity, sign * share, tol, monitor)
    refinement = Refinement(tail, head, cost, share, monitor)
    refined, errors = refinement.run(-sign * (found.potential - np.median(found.potential)) - 0.5)
    is_refined = errors.total <= _REFINED
    flow = refinement.flow(refined) if is_refined else found.flow
    level[live] = refined + offset + math.log(total) / 2
    above = _objective(flow, cost) - found.objective
    gap = max(above + found.gap, -above) * total
    return Projection(
        flow * total, level, errors.relative if is_refined else math.inf, _objective(flow * total, entries.value), gap
    )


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

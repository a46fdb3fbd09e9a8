"""Turn a nearly optimal flow into a candidate answer, and measure each component's gap as the proof will. O(m)."""

from typing import NamedTuple

import numpy as np

from detflow_nb._convex import prices
from detflow_nb._convex.balance import balance
from detflow_nb._convex.circling import stop_circling, to_vertex
from detflow_nb._convex.layout import Layout
from detflow_nb._convex.linear import LinearSolver
from detflow_nb._convex.sums import Sums
from detflow_nb._model.arrays import Floats
from detflow_nb._proofs.convex import Measures, allowed_gap, measure

# Mending the balances can close a cycle, and cancelling one rounds the balances.
_MOST_TIDYINGS = 4


class Candidate(NamedTuple):
    flow: Floats  # By piece.
    potential: Sums
    measures: Measures  # By arc.
    gap: Floats  # This and the rest are by component, without the fixed arcs.
    worst: Floats  # The largest gap of one arc.
    objective: Floats
    size: Floats

    def goal(self, tol: float) -> Floats:
        """The gap at which each component is solved on its own, and small enough for objectives that cancel."""
        whole = abs(self.measures.value.sum()) * np.nan_to_num(self.size / self.size.sum())
        return np.nan_to_num(allowed_gap(np.minimum(np.abs(self.objective), whole), self.size, tol), posinf=0.0)


def settle(layout: Layout, flow: Floats, potential: Sums, tol: float, linear: LinearSolver) -> Candidate:
    pieces, monitor, flow = layout.pieces, linear.monitor, flow.copy()
    stop_circling(layout, flow, monitor)
    for tidyings in range(1, _MOST_TIDYINGS + 1):
        to_vertex(layout, flow, monitor)
        balance(layout, flow, pieces.slopes(flow) + potential.drops(pieces.tail, pieces.head), linear)
        if tidyings == _MOST_TIDYINGS or not stop_circling(layout, flow, monitor):
            break
    potential, slope = prices.centred(layout, flow, potential), pieces.slopes(flow)
    size = layout.total(np.abs(flow * slope))
    straight = layout.is_flat | (layout.is_movable & (size == 0)[layout.part])  # Nothing to pay allows no gap.
    if not straight.any():
        return _measured(layout, flow, potential)
    allowed = np.nan_to_num(np.finfo(float).eps * size / len(flow))[layout.part]

    def priced(start: Sums) -> Candidate:
        return _measured(layout, flow, prices.relaxed(layout, flow, slope, straight, allowed, start, monitor))

    fitted = priced(prices.along_trees(layout, flow, slope, straight, potential))
    if (fitted.gap <= fitted.goal(tol)).all():
        return fitted
    # A piece that is off its bound by mistake misleads the trees.
    return min(fitted, priced(potential), key=lambda tried: np.nan_to_num(tried.gap / tried.size).sum())


def _measured(layout: Layout, flow: Floats, potential: Sums) -> Candidate:
    problem = layout.problem
    measures = measure(problem, layout.arc_flows(flow), *potential)
    part, is_fixed = layout.node_part[problem.tail], problem.lower == problem.capacity
    value, size, gap = (np.where(is_fixed, 0.0, values) for values in measures)
    totals = layout.total(gap, part), layout.largest(gap, part), layout.total(value, part), layout.total(size, part)
    return Candidate(flow, potential, measures, *totals)

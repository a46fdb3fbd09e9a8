"""Bring every component of a candidate to its goal by rounds of piecewise-linear descent."""

import numpy as np

from detflow_nb._convex.layout import Layout
from detflow_nb._convex.linear import LinearSolver
from detflow_nb._convex.pieces import HUGE
from detflow_nb._convex.segments import improved
from detflow_nb._convex.settle import Candidate, settle
from detflow_nb._convex.sums import Sums
from detflow_nb._model.arrays import Floats
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._proofs.convex import RESOLUTION

#: Solvers aim at this share of `tol`, because flows converge only as the root of the gap.
OVERSHOOT = 1e-4
# ε is this share of the largest gap of one arc.
_SHRINK = 2.0**-7
# A round that gains little leaves no arc a gap of more than this times its ε, if the potentials are any good.
_LEFT = 8.0
# Once ε is this share of the objective's terms, only rounding error is left.
_SPENT = 2.0**-130
_MOST_ROUNDS = 200
# Potentials that leave a larger relative gap than this may be off by orders of magnitude, and are found afresh.
_ROUGH = 2.0**-7


def aim_for(tol: float) -> float:
    return max(OVERSHOOT * tol, min(tol, RESOLUTION))


def refine(layout: Layout, candidate: Candidate, tol: float, linear: LinearSolver) -> Candidate:
    """The candidate at its goal, or else the last that was proven. Failing both, the last."""
    proven, aim = None, aim_for(tol)
    most_gap, scale, growth = np.full(layout.part_count, np.inf), layout.box, np.ones(layout.part_count)
    for _ in range(_MOST_ROUNDS):
        proven = candidate if candidate.measures.proves(tol) else proven
        largest = layout.largest(np.abs(candidate.flow))
        if (largest > np.maximum(HUGE, layout.box)).any():
            raise ConvergenceError("no optimum was found: the flow keeps growing. The cost may have no minimum")
        growth = np.where(largest > scale, np.minimum(4 * growth**2, 2.0**64), 1.0)  # It has leant on its reach.
        scale = np.maximum(scale, 2 * largest)
        worst, size = _worst_and_size(layout, candidate, growth * scale)
        worst = np.minimum(worst, most_gap)
        is_open = ~(candidate.gap <= candidate.goal(aim)) & (worst > _SPENT * size)
        if not is_open.any():
            break
        is_kept = (~is_open | (worst <= _ROUGH * size))[layout.node_part]
        potential = Sums._make(np.where(is_kept, part, 0.0) for part in candidate.potential)
        reach = np.where(is_open, growth * scale, 0.0)
        flow, potential = improved(layout, candidate.flow, potential, _SHRINK * worst, reach, linear)
        before, candidate = candidate, settle(layout, flow, potential, aim, linear)
        gain = np.abs(before.objective - candidate.objective) - RESOLUTION * size
        most_gap = np.where(np.isnan(gain), np.inf, np.maximum(_LEFT * _SHRINK * worst, gain))
        linear.monitor.other_steps += 1
        linear.monitor.report(0.0)
        if not np.isfinite(candidate.objective).all() and np.array_equal(before.flow, candidate.flow):
            break  # Some flow is held where its cost is infinite.
    return candidate if candidate.measures.proves(tol) else proven or candidate


def _worst_and_size(layout: Layout, candidate: Candidate, reach: Floats) -> tuple[Floats, Floats]:
    """By component, finite stand-ins for the largest gap of one arc and for the size of the objective's terms."""
    pieces, flow = layout.pieces, candidate.flow
    slope = pieces.slopes(flow)
    reduced = slope + candidate.potential.drops(pieces.tail, pieces.head)
    room = np.minimum(np.where(reduced < 0, pieces.high - flow, flow - pieces.low), reach[layout.part])
    worst = np.fmin(candidate.worst, layout.largest(np.nan_to_num(np.abs(reduced) * room)))
    size = np.nan_to_num(np.where(np.isfinite(candidate.size), candidate.size, layout.total(np.abs(flow * slope))))
    return np.where(size > 0, np.minimum(worst, size), worst), size

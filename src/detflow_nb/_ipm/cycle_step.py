"""Single min-ratio cycle steps, at O(log m) amortised for each tree path and each detected arc.

Within an epoch the weight w on the cost is fixed, and steps lower w cᵀf - Σ (log p + log q). By the concavity of the
logarithm, Φ falls at least as far over the epoch. With h = 1/p² + 1/q² summed to H over a cycle, and s its least room
ahead, the slope after a step δ is at most g + H δ / (1 - δ/s), and the step goes to where that is zero.
"""

import math
from typing import NamedTuple

from detflow_nb._chain import flow as flows
from detflow_nb._chain.cycles import Cycles, reverse
from detflow_nb._chain.flow import Flow
from detflow_nb._graph.link_cut import EdgeValues
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ids, Mask

# A step at most doubles a slack that wants to grow, so a cycle that stays good is used again.
MOST_REPEATS = 16
# Entries of a tally of steps. The gain is the sum of |g δ|.
STEPS, BEST_RATIO, GAIN = range(3)


class Epoch(NamedTuple):
    slope: Floats  # w times each arc's reduced cost.
    bend: Floats  # w times its curvature, which is 0 for a linear cost.
    start: Floats  # Its slack `below` when the slope was taken.
    kappa: float
    epsilon: float  # Detect's.
    is_detected: Mask
    detected: Ids  # detected[1:1 + detected[0]] wait to be sent to the chain.


@inner
def barrier_values(epoch: Epoch, arc: int, above: float, below: float) -> EdgeValues:
    """The slacks, Detect's budget, the gradient, the length and the curvature."""
    bend = epoch.bend[arc]
    length = 1.0 / above + 1.0 / below + math.sqrt(bend)
    gradient = epoch.slope[arc] + bend * (below - epoch.start[arc]) + (1.0 / above - 1.0 / below)
    return above, below, epoch.epsilon / length, gradient, length, 1.0 / (above * above) + 1.0 / (below * below) + bend


@inlined
def step_size(descent: float, curvature: float, room: float) -> float:
    return min(descent / (curvature + descent / room), 0.99 * room)


@inner
def refresh_all(epoch: Epoch, above: Floats, below: Floats, values: Floats) -> None:
    for arc in range(len(values)):
        for column, value in enumerate(barrier_values(epoch, arc, above[arc], below[arc])):
            values[arc, column] = value


@inner
def take_steps(flow: Flow, epoch: Epoch, cycles: Cycles, arcs: Ids, tally: Floats, first: int, stop: int) -> None:
    """Step along the good ones of these arcs' cycles in the chain.

    A chain cycle is the sum of the tree cycles of its off-tree arcs. The first of those alone is tried first, as it
    often carries the whole gain at a fraction of the length.
    """
    for arc in arcs[first:stop]:
        darts = cycles.darts[cycles.first[arc] : cycles.first[arc] + cycles.size[arc]]
        darts = darts[: flows.off_tree(flow, darts)]
        cycles.size[arc] = 0
        if not _descend(flow, epoch, darts[:1], tally) and len(darts) > 1:
            _descend(flow, epoch, darts, tally)


@inner
def take_tree_steps(flow: Flow, epoch: Epoch, darts: Ids, tally: Floats, first: int, stop: int) -> None:
    """Step along the good ones of these darts' tree cycles."""
    for place in range(first, stop):
        _descend(flow, epoch, darts[place : place + 1], tally)


@inner
def _descend(flow: Flow, epoch: Epoch, darts: Ids, tally: Floats) -> bool:
    """Step along the cycle, in its downhill direction, while its ratio is good. Says whether it ever was."""
    for taken in range(MOST_REPEATS):
        gradient, length, curvature, room = flows.survey(flow, darts)
        if gradient > epoch.kappa * length and taken == 0:
            reverse(darts)
            gradient, length, curvature, room = flows.survey(flow, darts)
        if not gradient < -epoch.kappa * length:
            return taken > 0
        amount = step_size(-gradient, curvature, room)
        flows.send(flow, darts, amount)
        count_step(tally, -gradient, length, amount)
        _refresh_spent(flow, epoch)
    return True


@inlined
def count_step(tally: Floats, descent: float, length: float, amount: float) -> None:
    tally[STEPS] += 1
    tally[BEST_RATIO] = min(tally[BEST_RATIO], -descent / length)
    tally[GAIN] += descent * amount


@inner
def _refresh_spent(flow: Flow, epoch: Epoch) -> None:
    """`Detect`: these arcs get a new gradient, length and budget now, and the chain does with the next batch."""
    for arc in flow.spent[1 : 1 + flow.spent[0]]:
        above, below = flows.query(flow, arc)[:2]
        flows.assign(flow, arc, barrier_values(epoch, arc, above, below))
        if not epoch.is_detected[arc]:
            epoch.is_detected[arc] = True
            epoch.detected[0] += 1
            epoch.detected[epoch.detected[0]] = arc
    flow.spent[0] = 0

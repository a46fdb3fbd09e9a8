"""Cut each arc at its kinks into parallel pieces with smooth costs and finite bounds. O(m · kinks).

A piece keeps the arc's own coordinates, so the arc's flow is the sum of its pieces' flows less the kinks between them.
By convexity the pieces fill in order at the optimum, and so the cut changes no optimal cost.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._convex import terms
from detflow_nb._convex.terms import Terms
from detflow_nb._model.arrays import Floats, Ids, Ints
from detflow_nb._model.errors import InputError

# A finite bound up to this many times the box is kept as it is.
_NEAR = 2.0**12
# A flow of this share of the typical one drowns in the rounding error of a step.
_NARROW = 2.0**-42


class ConvexProblem(NamedTuple):
    tail: Ids
    head: Ids
    cost: Terms
    lower: Floats
    capacity: Floats
    supply: Floats


class Pieces(NamedTuple):
    arc: Ints
    cost: Terms
    low: Floats
    high: Floats
    offset: Floats  # By arc: the sum of the kinks between its pieces.

    def flow_of_arcs(self, flow: Floats) -> Floats:
        """Each piece adds how far it is from the point nearest to 0, so that small flows keep their digits."""
        rest = np.clip(0.0, self.low, self.high)
        size = len(self.offset)
        return np.bincount(self.arc, flow - rest, size) + (np.bincount(self.arc, rest, size) - self.offset)


def cut_into_pieces(problem: ConvexProblem, box: float, typical: float) -> Pieces:
    """Far and infinite bounds become ±`box`, and an arc far narrower than the `typical` flow is fixed."""
    size = len(problem.tail)
    lower = np.where(problem.lower < -_NEAR * box, -box, problem.lower)[:, None]
    capacity = np.where(problem.capacity > _NEAR * box, box, problem.capacity)[:, None]
    capacity = np.where(capacity - lower < _NARROW * typical, lower, capacity)
    kinks = np.concatenate([np.empty((size, 0)), *(term.kinks(size) for term in problem.cost)], axis=1)
    marks = np.concatenate((lower, np.clip(np.sort(kinks, axis=1), lower, capacity), capacity), axis=1)
    is_piece = marks[:, 1:] > marks[:, :-1]
    is_piece[:, 0] |= lower[:, 0] == capacity[:, 0]
    arc, low, high = np.nonzero(is_piece)[0], marks[:, :-1][is_piece], marks[:, 1:][is_piece]
    smooth = tuple(part for term in terms.take(problem.cost, arc) for part in term.between_kinks((low + high) / 2))
    is_later = np.diff(arc, prepend=-1) == 0
    return Pieces(arc, smooth, low, high, np.bincount(arc[is_later], low[is_later], size).astype(np.float64))


def check_convex(pieces: Pieces) -> None:
    """Try a custom cost at a few flows. A tangent above the function shows a dent, or a slope that is wrong."""
    for term in pieces.cost:
        if isinstance(term, terms.Custom):
            shares = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
            flow = np.array([pieces.low + share * (pieces.high - pieces.low) for share in shares])
            value, slope = np.array([term.value(f) for f in flow]), np.array([term.derivatives(f)[0] for f in flow])
            rise, run = np.diff(value, axis=0), np.diff(flow, axis=0)
            margin = 1e-7 * (np.abs(value[1:]) + np.abs(value[:-1]) + np.abs(slope[1:] * flow[1:]))
            is_dented = (rise < slope[:-1] * run - margin) | (rise > slope[1:] * run + margin)
            if is_dented.any():
                sample, piece = np.unravel_index(is_dented.argmax(), is_dented.shape)
                raise InputError(
                    f"the custom cost is not convex on arc {pieces.arc[piece]}, or its slope does not match its value, "
                    f"between flows of {flow[sample, piece]:g} and {flow[sample + 1, piece]:g}"
                )

"""A start for cycle steps, which keep every balance and so need a flow that meets the supplies. O(n + m).

As in the linear case, artificial arcs to a ground node take up what the first flow leaves unbalanced.
"""

import math

import numpy as np

from detflow_nb._convex.interior import Interior
from detflow_nb._graph.network import Network
from detflow_nb._ipm.point import Point, Potentials
from detflow_nb._model.arrays import Floats

# Costs are scaled to make an artificial arc's this large, so that whole potentials hold most of the digits.
_PENALTY = 2.0**48


class Lifted:
    """The interior's pieces, and then the artificial arcs."""

    def __init__(self, interior: Interior) -> None:
        self._interior, self.count, node_count = interior, len(interior.tail), len(interior.excess)
        below, above = interior.below, interior.above
        uneven = np.flatnonzero(interior.excess).astype(np.int32)
        spare = np.abs(interior.excess[uneven])
        self.point = Point(np.append(below, spare), np.append(above, spare), *np.zeros((2, self.count + len(spare))))
        moves = -np.minimum(below / 2, 1.0), np.minimum(above / 2, 1.0)
        steepest = max(float(np.abs(interior.derivatives(below + move, above - move)[0]).max()) for move in moves)
        #: The worth of one unit of cost here. The penalty is then more than a long path is likely to cost.
        self.unit = 2.0 ** math.frexp((node_count + 1) * (steepest or 1.0))[1] / _PENALTY
        self._penalty = _PENALTY * np.sign(interior.excess[uneven])
        ends = np.append(interior.tail, uneven), np.append(interior.head, np.full(len(uneven), node_count, np.int32))
        nothing = np.zeros(len(ends[0]), np.int64)
        self.network = Network(*ends, nothing, nothing[:0], np.zeros(node_count + 1, np.int64))

    def derivatives(self, below: Floats, above: Floats) -> tuple[Floats, Floats]:
        slope, curvature = self._interior.derivatives(below[: self.count], above[: self.count])
        return np.append(slope / self.unit, self._penalty), np.pad(curvature / self.unit, (0, len(self._penalty)))

    def drops(self, potentials: Potentials) -> Floats:
        (whole, fraction), (tail, head) = potentials, self.network[:2]
        return (whole[tail] - whole[head]) + (fraction[tail] - fraction[head])

    def proven_gap(self, point: Point, potentials: Potentials) -> float:
        drop, count = self.drops(potentials), self.count
        rate, distance = self._interior.downhill(point.below[:count], point.above[:count], drop[:count] * self.unit)
        reduced = self._penalty + drop[count:]
        artificial = np.where(reduced > 0, reduced * point.below[count:], -reduced * point.above[count:])
        return float((rate * distance).sum() / self.unit + artificial.sum())

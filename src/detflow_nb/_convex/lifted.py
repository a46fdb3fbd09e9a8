"""The start point of a convex problem, and its cost as the interior-point method sees it. O(n + m).

As in the linear case, artificial arcs to a ground node take up what the first flow leaves unbalanced. A wide arc
starts near 0 and not at its midpoint, where a steep cost would be enormous.
"""

import numpy as np

from detflow_nb._convex import terms
from detflow_nb._convex.duality import distance_past_minimum
from detflow_nb._convex.pieces import ConvexProblem, Pieces
from detflow_nb._graph.network import Network, outflow
from detflow_nb._ipm.point import Point, Potentials
from detflow_nb._ipm.start import arrange
from detflow_nb._model.arrays import Floats

# Costs are scaled to make an artificial arc's this large, so that whole potentials hold most of the digits.
_PENALTY = 2.0**48


class Lifted:
    """The free pieces in elimination order, pointing to their higher ends, and then the artificial arcs."""

    def __init__(self, problem: ConvexProblem, pieces: Pieces, flow: Floats, typical: float, dearness: float) -> None:
        """`flow` is read for fixed pieces and loops. The penalty is `dearness` times a rough cost of a long path."""
        node_count, tail, head = len(problem.supply), problem.tail[pieces.arc], problem.head[pieces.arc]
        low, high, self.lifting = arrange(tail, head, (pieces.low < pieces.high) & (tail != head), node_count)
        arcs, flipped = self.lifting.arcs, self.lifting.flipped
        self.cost, self._sign, self.count = terms.take(pieces.cost, arcs), 1 - 2 * flipped.astype(np.int8), len(arcs)
        least, most = pieces.low[arcs], pieces.high[arcs]
        self._floor, self._ceiling = np.where(flipped, most, least), np.where(flipped, least, most)
        margin, flow = np.minimum((most - least) / 2, typical), flow.copy()
        flow[arcs] = np.clip(0.0, least + margin, most - margin)
        kept = np.flatnonzero(pieces.offset)
        excess = np.empty(node_count)
        excess[self.lifting.rank] = problem.supply - outflow(tail, head, flow, node_count)
        excess[self.lifting.rank] += outflow(problem.tail[kept], problem.head[kept], pieces.offset[kept], node_count)
        uneven = np.flatnonzero(excess).astype(np.int32)
        spare = np.abs(excess[uneven])
        self.below = np.concatenate((np.abs(flow[arcs] - self._floor), spare))
        self.above = np.concatenate((np.abs(self._ceiling - flow[arcs]), spare))
        probes = (np.clip(side * typical, least + margin / 2, most - margin / 2) for side in (-1, 1))
        steepest = max(float(np.abs(terms.derivatives(self.cost, probe)[0]).max(initial=0)) for probe in probes)
        #: The worth of one unit of cost here.
        self.unit = dearness * (node_count + 1) * (steepest or 1.0) / _PENALTY
        self._penalty = _PENALTY * np.sign(excess[uneven])
        ends = np.concatenate((low, uneven)), np.concatenate((high, np.full(len(uneven), node_count, np.int32)))
        self.network = Network(
            *ends, np.zeros(len(self.below), np.int64), np.zeros(0, np.int64), np.zeros(node_count + 1, np.int64)
        )

    def flow(self, below: Floats, above: Floats) -> Floats:
        """The free pieces' flows, each measured from its nearer bound."""
        below, above = below[: self.count], above[: self.count]
        return np.where(below <= above, self._floor + self._sign * below, self._ceiling - self._sign * above)

    def derivatives(self, below: Floats, above: Floats) -> tuple[Floats, Floats]:
        slope, curvature = terms.derivatives(self.cost, self.flow(below, above))
        slope = np.concatenate((slope * (self._sign / self.unit), self._penalty))
        return slope, np.concatenate((curvature / self.unit, np.zeros(len(self._penalty))))

    def drops(self, potentials: Potentials) -> Floats:
        (whole, fraction), (tail, head) = potentials, self.network[:2]
        return (whole[tail] - whole[head]) + (fraction[tail] - fraction[head])

    def _downhill(self, point: Point, drop: Floats) -> tuple[Floats, Floats, Floats]:
        """For the free pieces: the size of the slope with this drop, a distance past the minimum, and the room."""
        below, above, flipped = point.below[: self.count], point.above[: self.count], self.lifting.flipped
        rooms = np.where(flipped, above, below), np.where(flipped, below, above)
        true_drop = drop[: self.count] * self._sign * self.unit
        slope, distance = distance_past_minimum(self.cost, self.flow(below, above), true_drop, *rooms)
        return np.abs(slope) / self.unit, distance, np.where(slope > 0, *rooms)

    def secant_curvature(self, point: Point, drop: Floats, curvature: Floats) -> Floats:
        """The curvature, raised where a Newton step would fly far past the minimum, as from the flat foot of f^8."""
        slope, distance, room = self._downhill(point, drop)
        secant = np.where((distance > 0) & (distance < room), slope / distance, 0.0)
        return np.maximum(curvature, np.pad(secant, (0, len(curvature) - self.count)))

    def proven_gap(self, point: Point, potentials: Potentials) -> float:
        drop, count = self.drops(potentials), self.count
        slope, distance, _ = self._downhill(point, drop)
        reduced = self._penalty + drop[count:]
        artificial = np.where(reduced > 0, reduced * point.below[count:], -reduced * point.above[count:])
        return float((slope * distance).sum() + artificial.sum())

"""From a nearly optimal point to an integer flow and integer potentials that prove each other. O(m log n).

Rounding all potentials down after adding one θ keeps the dual value on average over θ, so the best θ loses nothing.
Arcs with a reduced cost then go to their bound, and the others are rounded along cycles. This succeeds whenever
the gap is below 1/2, and usually much sooner.
"""

import numpy as np

from detflow_nb._graph.network import Network, Solution, outflow
from detflow_nb._ipm.point import Point, Potentials, carry
from detflow_nb._ipm.rounding import cancel_cycles, round_flow
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Floats, Ints
from detflow_nb._runtime.monitor import Monitor

_THRESHOLDS = 4096


def round_potentials(network: Network, point: Point, potentials: Potentials) -> tuple[Ints, Array] | None:
    """Integer potentials and the signs of their reduced costs, or None if some flow is far from where they want it."""
    carry(potentials)
    level = np.rint(potentials.fraction * _THRESHOLDS).astype(np.int64)
    change = np.zeros(_THRESHOLDS + 1)
    _sweep(network, point, potentials.whole, level, change)
    potential = potentials.whole + (level > np.cumsum(change[:-1]).argmin())
    side = np.empty(len(network.tail), np.int8)
    return (potential, side) if _take_sides(network, point, potential, side) else None


def round_point(network: Network, point: Point, potential: Ints, side: Array, monitor: Monitor) -> Solution | None:
    """The optimum, or None if the point is not yet close enough."""
    tail, head, cost, capacity, supply = network
    flow, tight = capacity * (side < 0), np.flatnonzero(side == 0)
    # Measure from the nearer bound, where the slack is the more precise.
    is_low = (point.below <= point.above)[tight]
    offset = np.where(is_low, point.below[tight], -point.above[tight])
    flow[tight] = np.floor(offset).astype(np.int64) + capacity[tight] * ~is_low
    offset -= np.floor(offset)
    flow[tight] += round_flow(len(supply), tail[tight], head[tight], cost[tight].astype(np.float64), offset, monitor)
    if (outflow(tail, head, flow, len(supply)) != supply).any():
        return None
    return Solution(flow, potential)


def to_vertex(network: Network, solution: Solution, monitor: Monitor) -> Solution:
    """Move to a vertex of the optimal face, toward less flow. Its centre has flow on every cycle of zero cost."""
    forward, backward = (network.capacity - solution.flow).astype(np.float64), solution.flow.astype(np.float64)
    cancel_cycles(len(network.supply), network.tail, network.head, np.ones(len(forward)), forward, backward, monitor)
    return Solution(backward.astype(np.int64), solution.potential)


@inner
def _take_sides(network: Network, point: Point, potential: Ints, side: Array) -> bool:
    """Write the sign of each reduced cost. False if some flow is not yet near the bound that this calls for."""
    for arc in range(len(side)):
        reduced = network.cost[arc] + potential[network.tail[arc]] - potential[network.head[arc]]
        side[arc] = (reduced > 0) - (reduced < 0)
        if reduced != 0 and (point.below[arc] if reduced > 0 else point.above[arc]) >= 0.5:
            return False
    return True


@inner
def _sweep(network: Network, point: Point, whole: Ints, level: Ints, change: Floats) -> None:
    """The prefix sums of `change` become the gap, up to a constant, when nodes above each level are rounded up."""
    for arc in range(len(network.tail)):
        u, v = network.tail[arc], network.head[arc]
        if level[u] != level[v]:
            reduced = network.cost[arc] + whole[u] - whole[v]
            if level[u] > level[v]:
                rise = point.below[arc] if reduced >= 0 else -point.above[arc]
            else:
                rise = point.above[arc] if reduced <= 0 else -point.below[arc]
            change[min(level[u], level[v])] += rise
            change[max(level[u], level[v])] -= rise

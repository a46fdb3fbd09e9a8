"""One stretch of the elimination order, with all that a thread needs to work on it alone.

Edges from a part lead only within it or into the separator. Each half keeps its own copy of the separator's entries
of `scratch` and `ground`, and the separator works on the first half's.
"""

import numpy as np

from detflow_nb._graph.paths import grown
from detflow_nb._jit import inner
from detflow_nb._laplacian.elimination import (
    Entries,
    Fill,
    add_edge_flows,
    eliminate,
    pass_loads_up,
    pass_potentials_down,
)
from detflow_nb._model.arrays import Floats
from detflow_nb._runtime.monitor import Monitor

_EDGES_A_SLICE = 2**18
# Grids need 2.5 and large expanders 8. Room that is never written costs no memory, and growing it would.
_ENTRIES_AN_EDGE = 12


class Part:
    def __init__(self, nodes: slice, matrix: Entries, fill: Fill, scratch: Floats, ground: Floats) -> None:
        self.nodes, self.fill, self.scratch, self.ground = nodes, fill, scratch, ground
        self._matrix = matrix
        self._room = self._factor = _new_entries(_ENTRIES_AN_EDGE * len(matrix.low) + 2 * len(ground))

    def factor(self, inverse_pivot: Floats, monitor: Monitor) -> None:
        cursor, last = np.array([self.nodes.start, 0, 0]), self.nodes.stop
        stride = 1 + _EDGES_A_SLICE * (last - self.nodes.start) // (len(self._matrix.low) + 1)
        while cursor[0] < last:
            monitor.check()
            goal = min(cursor[0] + stride, last)
            eliminate(self._matrix, self._room, self.fill, self.ground, inverse_pivot, cursor, goal)
            if cursor[0] < goal:
                low, high, value = self._room
                self._room = Entries(grown(low, len(low) + 1), grown(high, len(low) + 1), grown(value, len(low) + 1))
        low, high, value = self._room
        self._factor = Entries(low[: cursor[2]], high[: cursor[2]], value[: cursor[2]])

    def advance(self, step: float, direction: Floats, potential: Floats, load: Floats) -> None:
        """Move along the direction, whose outflow is in `scratch`, and leave the remaining load there."""
        own = self.nodes
        _advance(step, direction[own], potential[own], load[own], self.scratch[own])

    def pass_up(self, inverse_pivot: Floats) -> float:
        return pass_loads_up(self._factor, inverse_pivot[self.nodes], self.scratch, self.scratch[self.nodes])

    def turn(self, keep: float, direction: Floats) -> None:
        """Finish the solve in `scratch`, and add it to `keep` times the direction."""
        pass_potentials_down(self._factor, self.scratch)
        _scale_and_add(direction[self.nodes], keep, self.scratch[self.nodes])

    def to_ground(self, ground: Floats, potential: Floats) -> float:
        """Start the outflow in `scratch` with the flow to the ground. Returns its energy."""
        return _ground_flows(ground[self.nodes], potential[self.nodes], self.scratch[self.nodes])

    def along_edges(self, potential: Floats) -> float:
        return add_edge_flows(self._matrix, potential, self.scratch)


def _new_entries(size: int) -> Entries:
    return Entries(np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size))


@inner
def _advance(step: float, direction: Floats, potential: Floats, load: Floats, scratch: Floats) -> None:
    for node in range(len(load)):
        potential[node] += step * direction[node]
        scratch[node] = load[node] = load[node] - step * scratch[node]


@inner
def _scale_and_add(direction: Floats, scale: float, added: Floats) -> None:
    for node in range(len(direction)):
        direction[node] = scale * direction[node] + added[node]


@inner
def _ground_flows(ground: Floats, potential: Floats, outflow: Floats) -> float:
    energy = 0.0
    for node in range(len(ground)):
        outflow[node] = ground[node] * potential[node]
        energy += outflow[node] * potential[node]
    return energy

"""The preconditioner for graphs with small cuts: approximate elimination, of all parts and then the shared nodes.

Applying it takes one pass up and one pass down over its entries: about 2 for each edge of a grid, and log n for each
edge of an expander.
"""

from collections.abc import Callable
from functools import partial
from operator import call

import numpy as np

from detflow_nb._graph.paths import grown
from detflow_nb._jit import inner
from detflow_nb._laplacian.elimination import ENTRY, NODE, WHOLE, WORK, Shares, eliminate, new_row
from detflow_nb._laplacian.fill import Fill, count_edges, hand_over, new_fill, with_room
from detflow_nb._laplacian.matrix import Entries, Laplacian
from detflow_nb._model.arrays import Floats
from detflow_nb._runtime.monitor import Monitor

_WORK_A_SLICE = 2**19
# Room that is never written costs no memory, and growing it would.
_ENTRIES_AN_EDGE = 20


class Factor:
    """While it is built, the matrix's scratch holds each node's weight to the ground."""

    def __init__(self, matrix: Laplacian, monitor: Monitor) -> None:
        self._matrix, self._monitor = matrix, monitor
        division = matrix.division
        self._inverse_pivot = np.empty(division.node_count)
        self._parts = [_Stretch(own, matrix.edges) for own in division.own]
        self._shared = _Stretch(division.shared, matrix.edges)
        #: The load before `pass_up`, and the potentials after `pass_down`.
        self.stretches = division.stretches(matrix.scratch)

    @property
    def entry_count(self) -> int:
        return sum(len(part.shares.high) for part in (*self._parts, self._shared))

    @property
    def work(self) -> int:
        return sum(part.work for part in (*self._parts, self._shared))

    def build(self, spare: Floats, *beside: Callable[[], None]) -> None:
        """`spare` is memory to overwrite. The jobs `beside` get the threads that the shared nodes leave idle."""
        workers = self._matrix.workers
        # The first part's fill goes on to hold that of the shared nodes.
        ends = len(self._shared.edges.low) + np.cumsum([len(part.edges.low) for part in self._parts])
        memories = np.split(spare, (ends[:-1] / max(ends[-1], 1) * len(spare)).astype(np.int64))
        fills = workers.map(self._eliminate_part, self._parts, self._matrix.scratch, memories)
        workers.map(call, [*beside, partial(self._eliminate_shared, *fills)])

    def _eliminate_part(self, part: "_Stretch", ground: Floats, memory: Floats) -> Fill:
        ground[part.nodes] = self._matrix.ground[part.nodes]
        ground[self._shared.nodes] = 0.0
        return part.eliminate(new_fill(len(ground), memory), ground, self._inverse_pivot, self._monitor)

    def _eliminate_shared(self, fill: Fill, *others: Fill) -> None:
        matrix, shared = self._matrix, self._shared.nodes
        for other in others:
            fill = with_room(fill, count_edges(other, shared.start))
            hand_over(other, fill, shared.start)
        matrix.division.fold(matrix.scratch)
        matrix.scratch[0][shared] += matrix.ground[shared]
        self._shared.eliminate(fill, matrix.scratch[0], self._inverse_pivot, self._monitor)

    def pass_up(self) -> float:
        """The first half of a solve. Returns load · potential."""
        matrix = self._matrix
        for copy in matrix.scratch[1:]:
            copy[self._shared.nodes] = 0.0
        energies = matrix.workers.map(self._pass_up, self._parts, matrix.scratch)
        matrix.division.fold(matrix.scratch)
        return sum(energies) + self._pass_up(self._shared, matrix.scratch[0])

    def pass_down(self) -> None:
        matrix, shared = self._matrix, self._shared.nodes
        self._shared.pass_down(matrix.scratch[0])
        for copy in matrix.scratch[1:]:
            copy[shared] = matrix.scratch[0][shared]
        matrix.workers.map(_Stretch.pass_down, self._parts, matrix.scratch)

    def _pass_up(self, part: "_Stretch", values: Floats) -> float:
        _pass_loads_up(part.shares, values, part.nodes.start)
        return _divide_by_pivots(values[part.nodes], self._inverse_pivot[part.nodes])


class _Stretch:
    """The rows of the factor for one stretch of the nodes."""

    def __init__(self, nodes: slice, edges: Entries) -> None:
        self.nodes = nodes
        self.edges = edges.part(slice(*np.searchsorted(edges.low, np.array([nodes.start, nodes.stop], np.uint32))))
        room = _ENTRIES_AN_EDGE * len(self.edges.low) + nodes.stop - nodes.start
        self.shares = self._room = Shares(np.empty(room, np.uint32), np.empty(room, np.uint16))
        self.work = 0

    def eliminate(self, fill: Fill, ground: Floats, inverse_pivot: Floats, monitor: Monitor) -> Fill:
        """Returns the fill, which may have grown."""
        cursor, last, row = np.array([self.nodes.start, 0, 0, 0]), self.nodes.stop, new_row(len(ground))
        while cursor[NODE] < last:
            monitor.check()
            most_work = cursor[WORK] + _WORK_A_SLICE
            if room := eliminate(self.edges, self._room, fill, row, ground, inverse_pivot, cursor, last, most_work):
                self._room = Shares._make(grown(values, cursor[ENTRY] + room) for values in self._room)
                fill = with_room(fill, room)
        self.shares = Shares._make(values[: cursor[ENTRY]] for values in self._room)
        self.work = int(cursor[WORK])
        return fill

    def pass_down(self, values: Floats) -> None:
        _pass_potentials_down(self.shares, values, self.nodes.stop)


@inner
def _pass_loads_up(shares: Shares, values: Floats, first_node: int) -> None:
    node = np.uint64(first_node)
    for entry in range(len(shares.high)):
        code = shares.code[entry]
        values[shares.high[entry]] += (code >> 1) * (1.0 / WHOLE) * values[node]
        node += np.uint64(code & 1)


@inner
def _divide_by_pivots(load: Floats, inverse_pivot: Floats) -> float:
    """Returns the energy."""
    energy = 0.0
    for node in range(len(load)):
        kept = load[node] * inverse_pivot[node]
        energy += load[node] * kept
        load[node] = kept
    return energy


@inner
def _pass_potentials_down(shares: Shares, values: Floats, last_node: int) -> None:
    node = np.uint64(last_node)
    for back in range(len(shares.high)):
        entry = np.uint64(len(shares.high) - 1 - back)
        code = shares.code[entry]
        node -= np.uint64(code & 1)
        values[node] += (code >> 1) * (1.0 / WHOLE) * values[shares.high[entry]]

"""A grounded Laplacian as a list of weighted edges. Weighing it and multiplying by it each take O(m)."""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.intrinsics import prefetch
from detflow_nb._jit import inner
from detflow_nb._laplacian.division import Division
from detflow_nb._model.arrays import Floats, Ids, Links
from detflow_nb._runtime.workers import Workers

_AHEAD = 32  # How many edges ahead their far ends are fetched.


class Entries(NamedTuple):
    """Numbers on pairs of nodes, sorted by the lower node. Flat lists spare hot loops a branch at each short row."""

    low: Links
    high: Links
    value: Floats

    def part(self, chunk: slice) -> "Entries":
        return Entries(self.low[chunk], self.high[chunk], self.value[chunk])


class Laplacian:
    """Parallel arcs share an edge. Arcs to the ground, the node after the division's last, add up in `ground`."""

    def __init__(self, tail: Ids, head: Ids, division: Division, workers: Workers) -> None:
        self.division, self.workers = division, workers
        self._tail, self._head = tail, head
        is_first = head != division.node_count
        is_first[1:] &= (tail[1:] != tail[:-1]) | (head[1:] != head[:-1])
        low = tail[is_first].view(np.uint32)
        self.edges = Entries(low, head[is_first].view(np.uint32), np.empty(len(low)))
        self.ground = np.empty(division.node_count)
        self.scratch = division.new_copies()
        self.chunks = [self.edges.part(chunk) for chunk in division.chunks(low)]

    def weigh(self, weight: Floats, leak: float) -> None:
        self.ground[:] = leak
        _add_up(self._tail, self._head, weight, self.edges.value, self.ground)

    def multiply(self, potential: Floats) -> float:
        """Leave the outflow that the potentials drive in the stretches of `scratch`. Returns its energy."""
        shared = self.division.shared

        def work(edges: Entries, own: slice, outflow: Floats) -> float:
            energy = _ground_flows(self.ground[own], potential[own], outflow[own])
            if outflow is self.scratch[0]:
                energy += _ground_flows(self.ground[shared], potential[shared], outflow[shared])
            else:
                outflow[shared] = 0.0
            return energy + _add_edge_flows(edges, potential, outflow)

        energies = self.workers.map(work, self.chunks, self.division.own, self.scratch)
        self.division.fold(self.scratch)
        return sum(energies)


@inner
def _add_up(tail: Ids, head: Ids, weight: Floats, total: Floats, ground: Floats) -> None:
    edge, low, high, gathered = -1, -1, -1, 0.0
    for arc in range(len(tail)):
        if head[arc] == len(ground):
            ground[np.uint32(tail[arc])] += weight[arc]
        else:
            is_new = (tail[arc] != low) | (head[arc] != high)
            low, high = tail[arc], head[arc]
            edge += is_new
            gathered = weight[arc] + (0.0 if is_new else gathered)
            total[np.uint64(edge)] = gathered


@inner
def _ground_flows(ground: Floats, potential: Floats, outflow: Floats) -> float:
    energy = 0.0
    for node in range(len(ground)):
        outflow[node] = flow = ground[node] * potential[node]
        energy += flow * potential[node]
    return energy


@inner
def _add_edge_flows(edges: Entries, potential: Floats, outflow: Floats) -> float:
    """Returns potential · outflow, as a sum of squares."""
    low, high, weight = edges
    energy = 0.0
    for edge in range(len(low)):
        coming = high[np.uint64(min(edge + _AHEAD, len(high) - 1))]
        prefetch(potential, coming)
        prefetch(outflow, coming)
        u, v = low[edge], high[edge]
        drop = potential[u] - potential[v]
        flow = weight[edge] * drop
        outflow[u] += flow
        outflow[v] -= flow
        energy += flow * drop
    return energy

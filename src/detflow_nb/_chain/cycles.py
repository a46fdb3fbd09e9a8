"""The heap behind `FindCycle` (Definition A.1, Lemma A.2): O(log m) for each cycle that changes, plus its size.

Each edge outside the chain's tree has one cycle, at the last level that holds it: the edge and its spanner route
backwards, or the edge alone where it is a loop of the core or closes the last level's tree. A cycle is stored as its
darts in G_0, which paths of the chain's tree join up. Its key is -|gradient| / length in the core graph, whose
lengths are overestimates, so the true ratio is at least as good.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._chain.level import Level, Source
from detflow_nb._graph.heap import Heap, heap_remove, heap_set, new_heap
from detflow_nb._graph.paths import grown
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._spanner.routes import DART, KEPT, Routes
from detflow_nb._trees.forest import Edges


class Cycles(NamedTuple):
    """Edge e's cycle is darts[first[e]:first[e] + size[e]], pointing downhill. The last entry of `first` is the top."""

    heap: Heap
    first: Ints
    size: Ids
    darts: Ids


class CycleHeap:
    def __init__(self, edge_count: int, least_ratio: float) -> None:
        """Cycles whose ratio is not below -`least_ratio` are left out."""
        self.least_ratio = least_ratio
        first, size = np.zeros(edge_count + 1, np.int64), np.zeros(edge_count, np.int32)
        self.cycles = Cycles(new_heap(edge_count), first, size, np.empty(0, np.int32))

    def make_room_for(self, edge_count: int) -> None:
        (item, key, slot), first, size, darts = self.cycles
        if edge_count > len(size):
            slot, size = grown(slot, edge_count), grown(size, edge_count)
            item = np.resize(item, len(size) + 1)
            key = np.resize(key, len(size) + 1)
            larger = np.resize(first, len(size) + 1)
            larger[-1] = first[-1]
            self.cycles = Cycles(Heap(item, key, slot), larger, size, darts)

    def best(self) -> Ids:
        """A copy of the best cycle's darts, or no darts."""
        heap, first, size, darts = self.cycles
        return darts[first[heap.item[1]] :][: size[heap.item[1]]].copy() if heap.item[0] else darts[:0]

    def forget(self, edge: int) -> None:
        heap_remove(self.cycles.heap, edge)

    def price_level(self, level: Level, edges: Ids) -> None:
        self._reserve(int(level.spanner.routes.size[edges].sum()) + 2 * len(edges))
        _price_spanner_cycles(
            self.cycles, level.forest.edges, level.core, level.spanner.routes, edges, self.least_ratio
        )

    def price_tree(self, top: Ids, in_tree: Mask, gradient: Floats, length: Floats) -> None:
        self._reserve(len(top))
        _price_tree_cycles(self.cycles, top, np.where(in_tree, 0.0, gradient), length, self.least_ratio)

    def _reserve(self, count: int) -> None:
        heap, first, size, darts = self.cycles
        if first[-1] + count > len(darts):
            live = heap.item[1 : heap.item[0] + 1]
            start = np.append(0, np.cumsum(size[live]))
            packed = darts[np.repeat(first[live] - start[:-1], size[live]) + np.arange(start[-1])]
            first[live], first[-1] = start[:-1], start[-1]
            self.cycles = self.cycles._replace(darts=grown(packed, len(packed) + count + len(size)))


@inner
def _price_spanner_cycles(
    cycles: Cycles, forest: Edges, core: Source, routes: Routes, edges: Ids, least: float
) -> None:
    for edge in edges:
        if forest.end[2 * edge] < 0:
            continue  # It has a cycle at a higher level now, or is gone.
        top, gradient, length, size = core.top[edge], 0.0, forest.loop_length[edge], 1
        if routes.size[edge] != KEPT and not forest.in_forest[edge]:
            gradient, length = core.gradient[edge], core.length[edge] if routes.size[edge] else length
            cycles.darts[cycles.first[-1]] = 2 * top
            for slot in range(routes.first[edge] + routes.size[edge] - 1, routes.first[edge] - 1, -1):
                dart = routes.pool[slot, DART] ^ 1
                gradient += -core.gradient[dart >> 1] if dart & 1 else core.gradient[dart >> 1]
                length += core.length[dart >> 1]
                cycles.darts[cycles.first[-1] + size] = 2 * core.top[dart >> 1] + (dart & 1)
                size += 1
        _offer(cycles, top, size, gradient / length, least)


@inner
def _price_tree_cycles(cycles: Cycles, top: Ids, gradient: Floats, length: Floats, least: float) -> None:
    for edge in range(len(top)):
        cycles.darts[cycles.first[-1]] = 2 * top[edge]
        _offer(cycles, top[edge], 1, gradient[edge] / length[edge], least)


@inner
def _offer(cycles: Cycles, edge: int, size: int, ratio: float, least: float) -> None:
    """Keep the darts just written at the top of the pool as the edge's cycle, if its ratio is good enough."""
    if not abs(ratio) > least:
        heap_remove(cycles.heap, edge)
        return
    darts = cycles.darts[cycles.first[-1] : cycles.first[-1] + size]
    if ratio > 0.0:
        reverse(darts)
    cycles.first[edge], cycles.size[edge] = cycles.first[-1], size
    cycles.first[-1] += size
    heap_set(cycles.heap, edge, -abs(ratio))


@inner
def reverse(darts: Ids) -> None:
    """Turn a cycle around, keeping its first edge first."""
    darts[0] ^= 1
    for place in range(1, len(darts) // 2 + 1):
        darts[place], darts[-place] = darts[-place] ^ 1, darts[place] ^ 1

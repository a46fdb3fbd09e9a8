"""The cycles behind `FindCycle` (Definition A.1, Lemma A.2): each one that changes is priced in time of its size.

Each edge outside the chain's tree has one cycle, at the last level that holds it: the edge and its spanner route
backwards, or the edge alone where it is a loop of the core or closes the last level's tree. A cycle is stored as its
darts in G_0, which paths of the chain's tree join up. Its ratio is -|gradient| / length in the core graph, whose
lengths are overestimates, so the true ratio is at least as good.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._chain.level import Level
from detflow_nb._chain.source import Source
from detflow_nb._graph.paths import grown
from detflow_nb._graph.slices import Work, in_slices
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._spanner.routes import DART, KEPT, Routes
from detflow_nb._trees.forest import Edges
from detflow_nb._trees.routed import RoutedTree

# Entries of `top`.
_DARTS, _PRICED = range(2)


class Cycles(NamedTuple):
    """Edge e's cycle is darts[first[e]:first[e] + size[e]], pointing downhill. Size 0 means that it is not good."""

    ratio: Floats
    first: Ints
    size: Ids
    is_priced: Mask
    priced: Ids  # The edges whose cycle has changed since they were last taken.
    darts: Ids
    top: Ints


class PricedCycles:
    def __init__(self, edge_count: int) -> None:
        self.least_ratio = 0.0  # A good cycle's ratio is below minus this.
        columns = (np.zeros(edge_count, kind) for kind in (np.float64, np.int64, np.int32, np.bool_, np.int32))
        self.cycles = Cycles._make((*columns, np.empty(0, np.int32), np.zeros(2, np.int64)))

    def make_room_for(self, edge_count: int) -> None:
        self.cycles = Cycles._make((*(grown(column, edge_count) for column in self.cycles[:5]), *self.cycles[5:]))

    def darts_of(self, edge: int) -> Ids:
        """A copy."""
        return self.cycles.darts[self.cycles.first[edge] :][: self.cycles.size[edge]].copy()

    def take_priced(self) -> Ids:
        edges = self.cycles.priced[: self.cycles.top[_PRICED]].copy()
        self.cycles.is_priced[edges] = False
        self.cycles.top[_PRICED] = 0
        return edges

    def price_level(self, level: Level, edges: Ids) -> Work[None]:
        routes = level.spanner.routes
        self._reserve(int(routes.size[edges].sum()) + 2 * len(edges))
        arguments = self.cycles, level.forest.edges, level.core, routes, edges, self.least_ratio
        yield from in_slices(_price_spanner_cycles, len(edges), *arguments)

    def price_tree(self, top: Ids, tree: RoutedTree) -> Work[None]:
        self._reserve(len(top))
        ratio = tree.cycle_gradient / tree.cycle_length
        ratio[tree.edges] = 0.0
        yield from in_slices(_price_tree_cycles, len(top), self.cycles, top, ratio, self.least_ratio)

    def _reserve(self, count: int) -> None:
        cycles = self.cycles
        if cycles.top[_DARTS] + count > len(cycles.darts):
            darts = np.empty(2 * int(cycles.size.sum()) + count + len(cycles.size), np.int32)
            _pack(cycles, darts)
            self.cycles = cycles._replace(darts=darts)


@inner
def _pack(cycles: Cycles, darts: Ids) -> None:
    top = 0
    for edge, size in enumerate(cycles.size):
        for offset in range(size):
            darts[top + offset] = cycles.darts[cycles.first[edge] + offset]
        cycles.first[edge] = top
        top += size
    cycles.top[_DARTS] = top


@inner
def _price_spanner_cycles(
    cycles: Cycles, forest: Edges, core: Source, routes: Routes, edges: Ids, least: float, first: int, stop: int
) -> None:
    for edge in edges[first:stop]:
        if forest.end[2 * edge] < 0 or routes.size[edge] == KEPT:
            continue  # It is gone, or has its cycle at another level.
        place, size = cycles.top[_DARTS], 1
        gradient, length = 0.0, forest.loop_length[edge]
        if not forest.in_forest[edge]:
            gradient = core.gradient[edge]
            length = core.length[edge] if routes.size[edge] else length
            cycles.darts[place] = 2 * core.top[edge]
            for slot in range(routes.first[edge] + routes.size[edge] - 1, routes.first[edge] - 1, -1):
                dart = routes.pool[slot, DART] ^ 1
                gradient += -core.gradient[dart >> 1] if dart & 1 else core.gradient[dart >> 1]
                length += core.length[dart >> 1]
                cycles.darts[place + size] = 2 * core.top[dart >> 1] + (dart & 1)
                size += 1
        _offer(cycles, core.top[edge], size, gradient / length, least)


@inner
def _price_tree_cycles(cycles: Cycles, top: Ids, ratio: Floats, least: float, first: int, stop: int) -> None:
    for edge in range(first, stop):
        cycles.darts[cycles.top[_DARTS]] = 2 * top[edge]
        _offer(cycles, top[edge], 1, ratio[edge], least)


@inlined
def _offer(cycles: Cycles, edge: int, size: int, ratio: float, least: float) -> None:
    """Keep the darts just written at the top of the pool as the edge's cycle, if its ratio is good enough."""
    if not cycles.is_priced[edge]:
        cycles.is_priced[edge] = True
        cycles.priced[cycles.top[_PRICED]] = edge
        cycles.top[_PRICED] += 1
    cycles.size[edge] = 0
    if abs(ratio) > least:
        place = cycles.first[edge] = cycles.top[_DARTS]
        cycles.size[edge] = size
        cycles.ratio[edge] = -abs(ratio)
        cycles.top[_DARTS] += size
        if ratio > 0.0:
            reverse(cycles.darts[place : place + size])


@inner
def reverse(darts: Ids) -> None:
    """Turn a cycle around, keeping its first edge first."""
    darts[0] ^= 1
    for place in range(1, len(darts) // 2 + 1):
        darts[place], darts[-place] = darts[-place] ^ 1, darts[place] ^ 1

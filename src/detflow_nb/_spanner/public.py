"""The dynamic spanner for callers: validation and explicit update batches around the kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._model.arrays import Ids, Ints, Mask
from detflow_nb._model.graphs import checked_edge, checked_edge_ids, checked_edges
from detflow_nb._model.monitor import safe_interrupts
from detflow_nb._model.validation import integer, refuse
from detflow_nb._spanner.dynamic import Spanner
from detflow_nb._spanner.routes import DART, KEPT


class SpannerChanges(NamedTuple):
    """What an update did to the spanner, as edge ids."""

    added: Ints
    removed: Ints
    moved: Ints  # Edges that stayed in the spanner, with an end now at the new node.
    reembedded: Ints  # D: includes every spanner edge that some path uses and did not use before.


def leaving_darts(end: Ids | Ints, present: Mask, node: int, edges: ArrayLike) -> Ids:
    """One dart at the node for each listed edge. A loop moves its tail."""
    ids = checked_edge_ids("edges", edges, present)
    darts = 2 * ids + (end[2 * ids] != node)
    refuse("edges", ids, end[darts] != node, f"that edge has no end at node {node}")
    return darts.astype(np.int32)


class DynamicSpanner:
    """A sparse subgraph with a short path for every edge, under edge deletions and vertex splits (Theorem 8.2).

    More `levels` make updates cheaper, and paths longer.
    """

    def __init__(self, n: int, tail: ArrayLike, head: ArrayLike, *, levels: int = 3) -> None:
        self._node_count, tails, heads = checked_edges(tail, head, integer("n", n))
        self._end = np.stack((tails, heads), axis=1).ravel().astype(np.int64)
        self._present = np.ones(len(tails), np.bool_)
        with safe_interrupts():
            self._spanner = Spanner(self._end, np.ones(len(tails)), self._node_count, integer("levels", levels, 1, 32))
        self._kept = self._spanner.routes.size == KEPT

    @property
    def node_count(self) -> int:
        return self._node_count

    def ends(self) -> tuple[Ints, Ints]:
        """The tail and the head of every edge as they now are, and -1 for deleted edges."""
        return self._end[0::2].copy(), self._end[1::2].copy()

    def edges(self) -> Ints:
        """The ids of the spanner's edges, ascending."""
        return np.flatnonzero(self._kept)

    def path(self, edge: int) -> Ints:
        """The spanner edges that lead from the edge's tail to its head, in order."""
        edge, routes = checked_edge(edge, self._present), self._spanner.routes
        first, size = routes.first[edge], routes.size[edge]
        return np.array([edge]) if size == KEPT else (routes.pool[first : first + size, DART] >> 1).astype(np.int64)

    def path_lengths(self) -> Ints:
        """The number of edges on each edge's path, and 0 for deleted edges."""
        return np.abs(self._spanner.routes.size) * self._present

    def congestion(self) -> Ints:
        """How many paths use each edge."""
        routes = self._spanner.routes
        size = np.maximum(routes.size, 0) * self._present
        slots = np.repeat(routes.first - (np.cumsum(size) - size), size) + np.arange(size.sum())
        return np.bincount(routes.pool[slots, DART] >> 1, minlength=len(size)) + self._kept

    def delete(self, edge: int) -> SpannerChanges:
        edge = checked_edge(edge, self._present)
        self._present[edge], self._end[2 * edge : 2 * edge + 2] = False, -1
        return self._mend(np.array([edge], np.int32))

    def split(self, node: int, edges: ArrayLike) -> SpannerChanges:
        """Move one end of each of these edges from `node` to a new node, whose number is the old `node_count`."""
        darts = leaving_darts(self._end, self._present, integer("node", node, 0, self._node_count - 1), edges)
        self._end[darts] = self._node_count
        self._node_count += 1
        return self._mend(darts >> 1)

    def _mend(self, touched: Ids) -> SpannerChanges:
        with safe_interrupts():
            rerouted, reembedded = self._spanner.update(touched, 1)
        edges = np.union1d(touched, rerouted).astype(np.int64)
        before, after = self._kept[edges], (self._spanner.routes.size[edges] == KEPT) & self._present[edges]
        self._kept[edges] = after
        moved = np.intersect1d(edges[before & after], touched)
        return SpannerChanges(
            edges[after & ~before], edges[before & ~after], moved, np.sort(reembedded).astype(np.int64)
        )

    def __repr__(self) -> str:
        return f"<DynamicSpanner: {self._kept.sum()} of {self._present.sum()} edges on {self._node_count} nodes>"

"""The dynamic low-stretch forest F (Lemma 5.4) and its core graphs (Definitions 5.6 and 5.7), for callers.

This is one level of the tree chain behind validation. It is built anew after about m / k edge changes, and each
method that reads it takes O(n + m).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._chain.level import Level, Rules, build_level
from detflow_nb._chain.store import EdgeStore
from detflow_nb._graph.paths import grown
from detflow_nb._graph.slices import finish
from detflow_nb._model.arrays import MAX_SIZE, Floats, Ids, Ints
from detflow_nb._model.graphs import (
    checked_edge,
    checked_edges,
    checked_gradient,
    checked_gradients,
    checked_length,
    checked_lengths,
    checked_weights,
    leaving_darts,
)
from detflow_nb._model.validation import integer
from detflow_nb._trees.forest import NODES


class CoreGraph(NamedTuple):
    """The graph with each component of the forest contracted to its root. Entries are in order of edge id."""

    edge: Ints
    tail: Ints
    head: Ints
    length: Floats  # The edge's length times its stretch overestimate.
    gradient: Floats  # The gradient around the edge's cycle in the static tree.

    def __repr__(self) -> str:
        return f"<CoreGraph: {len(self.edge)} edges>"


class DynamicLowStretchForest:
    """A rooted forest of at most about n / k components, under insertions, deletions and vertex splits.

    Between rebuilds the forest only loses edges, and every edge keeps its overestimate, core length and core gradient.
    The first edges have ids 0 to m - 1, and each insertion takes the next id. Edges of more `weight` are stretched
    less, and an inserted edge has the mean weight.
    """

    def __init__(
        self,
        n: int,
        tail: ArrayLike,
        head: ArrayLike,
        length: ArrayLike,
        k: int,
        *,
        gradient: ArrayLike | None = None,
        weight: ArrayLike | None = None,
    ) -> None:
        node_count, tails, heads = checked_edges(tail, head, integer("n", n))
        size, self._reduction = len(tails), integer("k", k, 1, MAX_SIZE)
        gradients = checked_gradients(0 if gradient is None else gradient, size)
        self._store = EdgeStore(node_count, tails, heads, checked_lengths(length, size), gradients)
        self._weight = checked_weights(weight, size)
        self._level: Level | None = None
        self._builds = 0
        self._catch_up()

    @property
    def rebuilds(self) -> int:
        """How often the forest has been built anew."""
        self._catch_up()
        return self._builds - 1

    def insert(self, u: int, v: int, length: float, gradient: float = 0.0) -> int:
        """Add an edge from u to v, and return its id."""
        last = self._store.node_count - 1
        ends = integer("u", u, 0, last), integer("v", v, 0, last)
        edge = self._store.insert(*ends, checked_length(length), checked_gradient(gradient))
        self._catch_up()
        return edge

    def delete(self, edge: int) -> None:
        self._store.delete(checked_edge(edge, self._store.source.present))
        self._catch_up()

    def split(self, node: int, edges: ArrayLike) -> int:
        """Move one end of each of these edges from `node` to a new node, and return that. A loop moves its tail."""
        store = self._store
        node = integer("node", node, 0, store.node_count - 1)
        new_node = store.split(leaving_darts(store.source.end, store.source.present, node, edges))
        self._catch_up()
        return new_node

    def edges(self) -> Ints:
        """The ids of the forest's edges, ascending."""
        return np.sort(self._catch_up().tree_edges()).astype(np.int64)

    def roots(self) -> Ints:
        """The root of each node's component."""
        level = self._catch_up()
        nodes = level.forest.nodes
        image = grown(level.images.node, self._store.node_count)[: self._store.node_count] - 1
        known = np.flatnonzero(image >= 0)  # The level leaves out nodes that have had no edge.
        component = nodes.component[image[known]]
        is_root = nodes.up[image[known]] < 0
        root_of, roots = np.empty(level.forest.count[NODES], np.int64), np.arange(len(image))
        root_of[component[is_root]] = known[is_root]
        roots[known] = root_of[component]
        return roots

    def overestimates(self) -> Floats:
        """By edge id, a bound on the edge's stretch until the next rebuild, and 0 for deleted edges."""
        level, edges = self._catch_up(), self._present_edges()
        source, bounds = self._store.source, np.zeros(self._store.edge_count)
        bounds[edges] = level.core.length[level.images.edge[edges] - 1] / source.length[edges]
        return bounds

    def core(self, *, sparsified: bool = False) -> CoreGraph:
        """Every present edge, loops included; or, if `sparsified`, those of a spanner for each length class."""
        level, edges = self._catch_up(), self._present_edges()
        core, source = level.core, self._store.source
        if sparsified:
            edges = edges[core.present[level.images.edge[edges] - 1]]
        tail, head = self.roots()[source.end.reshape(-1, 2)[edges].T]
        image = level.images.edge[edges] - 1
        return CoreGraph(edges.astype(np.int64), tail, head, core.length[image], core.gradient[image])

    def _present_edges(self) -> Ids:
        return np.flatnonzero(self._store.source.present).astype(np.int32)

    def _catch_up(self) -> Level:
        level, self._level = self._level, None  # If Ctrl-C cuts this short, the next call builds afresh.
        batch = self._store.take_batch()
        if level is None or (len(batch.edges) and finish(level.update(self._store.source, batch)) is None):
            level = self._build()
        self._level = level
        return level

    def _build(self) -> Level:
        source, edges, weight = self._store.source, self._present_edges(), self._weight
        if weight is not None:
            weight = np.append(
                weight, np.full(self._store.edge_count - len(weight), weight.sum() / max(len(weight), 1))
            )
        self._builds += 1
        return finish(build_level(source, edges, Rules(self._reduction), weight))

    def __repr__(self) -> str:
        return f"<DynamicLowStretchForest: {len(self.edges())} forest edges on {self._store.node_count} nodes>"

"""The dynamic low-stretch spanning tree (Theorem 1.2, Section 9): a tree chain that never shifts."""

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._chain.store import EdgeStore
from detflow_nb._chain.tree_chain import TreeChain
from detflow_nb._model.arrays import Ints
from detflow_nb._model.graphs import checked_edge, checked_edges, checked_length, checked_lengths
from detflow_nb._model.validation import integer

# Fewer, larger pieces mean fewer levels, and each level multiplies the stretch and adds to an update's cost.
_REDUCTION = 16


class DynamicLowStretchTree:
    """A spanning forest of low mean stretch, under insertions and deletions of edges.

    The first edges have ids 0 to m - 1, and each insertion takes the next id. Updates are applied, as one batch, when
    `edges` or `changes` is next called.

    >>> tree = DynamicLowStretchTree(3, [0, 1, 2], [1, 2, 0], length=[1, 1, 9])
    >>> tree.delete(0)
    >>> tree.changes()
    (array([2]), array([0]))
    """

    def __init__(self, n: int, tail: ArrayLike, head: ArrayLike, length: ArrayLike) -> None:
        node_count, tails, heads = checked_edges(tail, head, integer("n", n))
        self._store = EdgeStore(node_count, tails, heads, checked_lengths(length, len(tails)), np.zeros(len(tails)))
        self._chain = TreeChain(self._store.source, None, _REDUCTION)
        self._chain.changes()

    def insert(self, u: int, v: int, length: float) -> int:
        """Add an edge, and return its id."""
        last = self._store.node_count - 1
        return self._store.insert(integer("u", u, 0, last), integer("v", v, 0, last), checked_length(length), 0.0)

    def delete(self, edge: int) -> None:
        self._store.delete(checked_edge(edge, self._store.source.present))

    def edges(self) -> Ints:
        """The ids of the tree's edges, ascending."""
        self._chain.catch_up(self._store)
        return np.sort(self._chain.tree_edges()).astype(np.int64)

    def changes(self) -> tuple[Ints, Ints]:
        """The ids added to the tree and removed from it, net, since the last call or the start."""
        self._chain.catch_up(self._store)
        added, removed = self._chain.changes()
        return added.astype(np.int64), removed.astype(np.int64)

    def __repr__(self) -> str:
        return f"<DynamicLowStretchTree: {self._store.node_count} nodes, {self._store.source.present.sum()} edges>"

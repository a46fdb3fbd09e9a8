"""The dynamic low-stretch spanning tree (Theorem 1.2, Section 9): a tree chain that never shifts."""

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._chain.level import Rules
from detflow_nb._chain.spanning import Spanning, TreeLog
from detflow_nb._chain.steady import SteadyChain
from detflow_nb._chain.store import EdgeStore, SteadyStore
from detflow_nb._chain.tree_chain import TreeChain
from detflow_nb._model.arrays import MAX_SIZE, Ints
from detflow_nb._model.errors import InputError
from detflow_nb._model.graphs import checked_edge, checked_edges, checked_length, checked_lengths
from detflow_nb._model.validation import integer

# Fewer, larger pieces mean fewer levels, and each level multiplies the stretch and adds to an update's cost.
_AMORTISED = Rules(reduction=16)
# One update becomes dozens in the small levels, which must still last for several. Thinning an expander is the one
# part of a build that has large slices, so it is left to cores that need it.
_WORST_CASE = Rules(reduction=32, degree_per_bit=6, is_steady=True, grace=128)


class DynamicLowStretchTree:
    """A spanning forest of low mean stretch, under insertions and deletions of edges.

    The first edges have ids 0 to m - 1, and each insertion takes the next id. Updates are applied, as one batch, when
    the tree is next read. With `worst_case` each is applied at once, and does a small part of the next rebuild.

    >>> tree = DynamicLowStretchTree(3, [0, 1, 2], [1, 2, 0], length=[1, 1, 9])
    >>> tree.delete(0)
    >>> tree.changes(), 2 in tree
    ((array([2]), array([0])), True)
    """

    def __init__(
        self, n: int, tail: ArrayLike, head: ArrayLike, length: ArrayLike, *, worst_case: bool = False
    ) -> None:
        node_count, tails, heads = checked_edges(tail, head, integer("n", n))
        if not isinstance(worst_case, bool | np.bool_):
            raise InputError(f"worst_case must be True or False, not {worst_case!r}")
        store = SteadyStore if worst_case else EdgeStore
        self._store = store(node_count, tails, heads, checked_lengths(length, len(tails)), np.zeros(len(tails)))
        self._chain = SteadyChain(_WORST_CASE) if worst_case else TreeChain(None, _AMORTISED)
        self._is_eager, self._is_torn, self._log = worst_case, True, TreeLog()
        self.changes()

    def insert(self, u: int, v: int, length: float) -> int:
        """Add an edge, and return its id."""
        last = self._store.node_count - 1
        edge = self._store.insert(integer("u", u, 0, last), integer("v", v, 0, last), checked_length(length), 0.0)
        if self._is_eager:
            self._current()
        return edge

    def delete(self, edge: int) -> None:
        self._store.delete(checked_edge(edge, self._store.source.present))
        if self._is_eager:
            self._current()

    def edges(self) -> Ints:
        """The ids of the tree's edges, ascending."""
        return np.sort(self._current().edges()).astype(np.int64)

    def changes(self) -> tuple[Ints, Ints]:
        """The ids added to the tree and removed from it, net, since the last call or the start."""
        added, removed = self._log.changes(self._current())
        return added.astype(np.int64), removed.astype(np.int64)

    def __contains__(self, edge: int) -> bool:
        """Whether the edge is in the tree. A deleted or unknown id is not."""
        edge = integer("edge", edge, -MAX_SIZE)
        return 0 <= edge < self._store.edge_count and self._current().has(edge)

    def _current(self) -> Spanning:
        """If Ctrl-C cuts this short, the next call starts afresh."""
        was_torn, self._is_torn = self._is_torn, True
        batch = self._store.take_batch()
        if was_torn:
            self._chain.start(self._store.source)
        elif len(batch.edges):
            self._chain.update(self._store.source, batch)
        self._is_torn = False
        return self._chain.tree

    def __repr__(self) -> str:
        return f"<DynamicLowStretchTree: {self._store.node_count} nodes, {self._store.source.present.sum()} edges>"

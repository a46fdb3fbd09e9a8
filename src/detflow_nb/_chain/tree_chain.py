"""The shifted tree chain (Definition 5.8, Algorithm 1), and the explicit changes of its spanning tree.

Levels 0 to d - 1 each follow one of k forests and pass its sparsified core graph down. Level d follows one of k
trees, and is built anew after every batch. A level's next forest is built when it is shifted to, from the graph as
it then stands and the multiplicative weights of the forests before it. Level i costs about m / k^i to build.
"""

from collections import Counter

import numpy as np

from detflow_nb._chain.cycles import CycleHeap
from detflow_nb._chain.level import Batch, Level, Source, extract
from detflow_nb._chain.store import EdgeStore
from detflow_nb._graph.paths import grown
from detflow_nb._model.arrays import Floats, Ids, Mask
from detflow_nb._trees.low_stretch import low_stretch_forest
from detflow_nb._trees.planting import routed_tree
from detflow_nb._trees.weights import reweigh

_NONE = np.empty(0, np.int32)
# Where the depth is left open, levels are added until one has at most this many edges or nodes.
_LAST_EDGES, _LAST_NODES, _MOST_LEVELS = 1500, 16, 16


class TreeChain:
    """Without a heap it keeps only the tree: that is the dynamic low-stretch tree of Section 9."""

    def __init__(self, source: Source, depth: int | None, reduction: int, heap: CycleHeap | None = None) -> None:
        self.source, self.heap, self._depth, self._reduction = source, heap, depth, reduction
        self.levels: list[Level] = []
        self.sizes: list[int] = []  # The edges of G_0, ..., G_d when they were last built.
        self.rebuilds: Counter[int] = Counter()
        self.shifts: Counter[int] = Counter()
        self.in_tree: Mask = np.zeros(len(source.top), np.bool_)
        self._reported = self.in_tree.copy()
        self._moved: list[Ids] = []
        self._last_tree, self._is_torn = _NONE, False
        self._weights: dict[int, tuple[Ids, Floats | None, Floats]] = {}  # A level's edges, weights and stretches.
        self._build(0)

    def catch_up(self, store: EdgeStore) -> int | None:
        """`update` with what the store has gathered. If Ctrl-C cuts this short, the next call starts afresh."""
        if store.source is not self.source:
            self.source = store.source
            for level in self.levels[:1]:
                level.source = store.source
            self.in_tree, self._reported = (
                grown(mask, len(self.source.top)) for mask in (self.in_tree, self._reported)
            )
        was_torn, self._is_torn = self._is_torn, True
        batch = store.take_batch()
        rebuilt = self._recover() if was_torn else self.update(batch)
        self._is_torn = False
        return rebuilt

    def _recover(self) -> int:
        self.source.edge_image[:] = self.source.node_image[:] = -1
        self.in_tree[:] = False
        self.levels, self._moved = [], [np.flatnonzero(self._reported).astype(np.int32)]
        self.rebuild(0)
        return 0

    def update(self, batch: Batch) -> int | None:
        """Pass a batch of changes in the source down the chain. Returns the level that this rebuilt, if any."""
        given = batch.edges
        for number, level in enumerate(self.levels):
            if not len(batch.edges):
                return None
            outcome = level.update(batch, renew=self.heap is not None)
            if outcome is None:
                # The level's own edges and the batch are far fewer than all that a long-lived source has seen.
                self.rebuild(number, np.union1d(level.origin[: level.edge_count], given) if number == 0 else None)
                return number
            batch, changed, cut = outcome
            self._set_in_tree(cut, False)
            if self.heap is not None:
                self.heap.price_level(level, changed)
        if len(batch.edges):
            self._build(len(self.levels), weight=self._carried_weight(len(self.levels), advance=False))
        return None

    def rebuild(self, number: int, candidates: Ids | None = None) -> None:
        """`Rebuild(i)`: back to the first forest at this level and all below."""
        self.rebuilds[number] += 1
        self._build(number, candidates)

    def shift(self, number: int, wraps: bool) -> None:
        """`Shift(i)`: on to the level's next forest, or, where its branch `wraps`, back to the first."""
        self.shifts[number] += 1
        self._build(number, weight=None if wraps else self._carried_weight(number, advance=True))

    def changes(self) -> tuple[Ids, Ids]:
        """The edges that joined the tree and those that left it, since the last call."""
        edges = np.concatenate([_NONE, *self._moved])
        edges, self._moved = np.unique(edges[self.in_tree[edges] != self._reported[edges]]), []
        joined = self._reported[edges] = self.in_tree[edges]
        return edges[joined], edges[~joined]

    def changes_forgotten(self) -> Ids:
        """The whole tree, for a caller that starts afresh and needs no changes up to now."""
        self._reported[:], self._moved = self.in_tree, []
        return self.tree_edges()

    def can_take(self, update_count: int) -> bool:
        """Whether a batch of this size leaves level 0 short of its periodic rebuild."""
        return bool(self.levels) and self.levels[0].can_take(update_count)

    def tree_edges(self) -> Ids:
        return np.concatenate([*(level.tree_edges() for level in self.levels), self._last_tree])

    def _source_of(self, number: int) -> Source:
        return self.levels[number - 1].core if number else self.source

    def _carried_weight(self, number: int, advance: bool) -> Floats | None:
        """The level's weights by source edge. Edges that came since it was built get the least."""
        edges, weight, stretch = self._weights.get(number, (_NONE, None, np.empty(0)))
        if advance:
            weight = reweigh(np.ones(len(edges)) if weight is None else weight, stretch)
        if weight is None:
            return None
        by_edge = np.full(len(self._source_of(number).top), weight.min(initial=1.0))
        by_edge[edges] = weight
        return by_edge

    def _build(self, number: int, candidates: Ids | None = None, weight: Floats | None = None) -> None:
        for level in self.levels[number:]:
            self._set_in_tree(level.tree_edges(), False)
            level.release()
        self._set_in_tree(self._last_tree, False)
        del self.levels[number:], self.sizes[number:]
        while True:
            source = self._source_of(number)
            edges = np.flatnonzero(source.present) if candidates is None else candidates[source.present[candidates]]
            edges, weight = edges.astype(np.int32), None if weight is None else weight[edges]
            self.sizes.append(len(edges))
            if self._is_last(number, len(edges)):
                return self._build_last(source, edges, weight)
            level = Level(source, edges, self._reduction, weight)
            self.levels.append(level)
            self._set_in_tree(level.tree_edges(), True)
            if self.heap is not None:
                self._weights[number] = edges, weight, level.stretch
                self.heap.price_level(level, np.arange(len(edges), dtype=np.int32))
            number, candidates, weight = number + 1, None, None

    def _is_last(self, number: int, edge_count: int) -> bool:
        if self._depth is not None:
            return number == self._depth
        few_nodes = number > 0 and self.levels[-1].component_count <= _LAST_NODES
        return number > 0 and (edge_count <= _LAST_EDGES or few_nodes or number == _MOST_LEVELS)

    def _build_last(self, source: Source, edges: Ids, weight: Floats | None) -> None:
        graph, top = extract(source, edges)[0], source.top[edges]
        if self.heap is None:
            self._last_tree = top[low_stretch_forest(*graph[:4])]
            return self._set_in_tree(self._last_tree, True)
        tree = routed_tree(graph, weight)
        self._last_tree = top[tree.edges]
        self._set_in_tree(self._last_tree, True)
        self._weights[len(self.levels)] = edges, weight, tree.cycle_length / graph.length
        return self.heap.price_tree(top, self.in_tree[top], tree.cycle_gradient, tree.cycle_length)

    def _set_in_tree(self, edges: Ids, value: bool) -> None:
        if len(edges):
            self.in_tree[edges] = value
            self._moved.append(edges)
            if len(self._moved) > 64:
                edges = np.unique(np.concatenate(self._moved))
                self._moved = [edges[self.in_tree[edges] != self._reported[edges]]]

"""The dynamic min-ratio cycle structure (Definition 4.5, Theorem 5.1) for callers."""

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._chain import flow as flows
from detflow_nb._chain.cycles import Cycles, PricedCycles
from detflow_nb._chain.exact_cycle import Cycle, explicit_cycle, is_noise
from detflow_nb._chain.level import Rules
from detflow_nb._chain.spanning import TreeLog
from detflow_nb._chain.store import EdgeStore
from detflow_nb._chain.strategy import ShiftStrategy
from detflow_nb._chain.tree_chain import TreeChain
from detflow_nb._graph.heap import Heap, heap_remove, heap_set, new_heap
from detflow_nb._graph.link_cut import BEHIND, BUDGET, GRADIENT, LENGTH
from detflow_nb._graph.paths import grown
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints
from detflow_nb._model.graphs import (
    checked_edge,
    checked_edge_ids,
    checked_edges,
    checked_gradients,
    checked_length,
    checked_lengths,
)
from detflow_nb._model.options import ChainOptions, checked_options
from detflow_nb._model.validation import integer, real


class DynamicMinRatioCycle:
    """Finds circulations Δ with a low ratio g · Δ / Σ ℓ |Δ| in a changing graph, and keeps the flow sent along them.

    The first edges have ids 0 to m - 1, and each insertion takes the next id. `epsilon` is the threshold of `detect`.

    >>> cycles = DynamicMinRatioCycle(3, [0, 1, 2], [1, 2, 0], gradient=[-1, -1, -1], length=[1, 1, 2])
    >>> cycles.step(0.3), cycles.query(0)
    (-0.75, 0.09999999999999999)
    """

    def __init__(
        self,
        n: int,
        tail: ArrayLike,
        head: ArrayLike,
        gradient: ArrayLike,
        length: ArrayLike,
        *,
        epsilon: float = 0.1,
        options: ChainOptions | None = None,
    ) -> None:
        node_count, tails, heads = checked_edges(tail, head, integer("n", n))
        gradients, lengths = checked_gradients(gradient, len(tails)), checked_lengths(length, len(tails))
        options = checked_options(options)
        self._epsilon, self._kappa = real("epsilon", epsilon, 1e-100, 1e100), options.kappa
        self._depth, self._store = (
            options._depth_for(node_count),
            EdgeStore(node_count, tails, heads, lengths, gradients),
        )
        self._strategy = ShiftStrategy(self._depth, options._branches_for(node_count), options.pass_limit)
        self._cycles, self._heap = PricedCycles(len(tails)), new_heap(len(tails))
        values = np.zeros((len(tails), 6))
        values[:, BUDGET], values[:, GRADIENT], values[:, LENGTH] = self._epsilon / lengths, gradients, lengths
        self._chain = TreeChain(self._depth, Rules(options.reduction, renews=True), self._cycles)
        self._chain.start(self._store.source)
        self._log, self._is_torn = TreeLog(), False
        self._flow = flows.new_flow(node_count, self._store.source.end, values, self._log.changes(self._chain.tree)[0])

    def update(self, edges: ArrayLike, gradient: ArrayLike, length: ArrayLike) -> None:
        """Give these edges new gradients and lengths."""
        ids = checked_edge_ids("edges", edges, self._store.source.present)
        gradients, lengths = checked_gradients(gradient, len(ids)), checked_lengths(length, len(ids))
        self._store.renew(ids, lengths, gradients)
        values = self._flow.values
        flows.unload_tree(self._flow, ids)
        used = self._epsilon / values[ids, LENGTH] - values[ids, BUDGET]
        values[ids, BUDGET] = self._epsilon / lengths - used
        values[ids, GRADIENT], values[ids, LENGTH] = gradients, lengths
        flows.load_tree(self._flow, ids)
        for edge in ids[values[ids, BUDGET] <= 0].tolist():
            flows.mark_spent(self._flow, edge)

    def insert(self, u: int, v: int, gradient: float, length: float) -> int:
        """Add an edge with no flow, and return its id."""
        u, v = (integer(name, node, 0, self._store.node_count - 1) for name, node in (("u", u), ("v", v)))
        gradient, length = real("gradient", gradient, -1e100, 1e100), checked_length(length)
        edge = self._store.insert(u, v, length, gradient)
        tree, _, node_of, values, spent = self._flow
        size = len(self._store.source.top)
        self._flow = flows.Flow(
            tree, self._store.source.end, grown(node_of, size), grown(values, size), grown(spent, size + 1)
        )
        self._cycles.make_room_for(size)
        self._heap = Heap(
            grown(self._heap.item, size + 1), grown(self._heap.key, size + 1), grown(self._heap.slot, size)
        )
        self._flow.values[edge] = 0.0, 0.0, self._epsilon / length, gradient, length, 0.0
        return edge

    def delete(self, edge: int) -> None:
        """Remove an edge. Its flow goes with it."""
        edge = checked_edge(edge, self._store.source.present)
        self._store.delete(edge)
        self._cycles.cycles.size[edge] = 0
        heap_remove(self._heap, edge)

    def find_cycle(self) -> Cycle | None:
        """A cycle of ratio at most -kappa, shifting as needed. Once every pass is spent, the best that is on hand.

        None means that no cycle of the chain goes downhill. Listing the cycle's edges takes O(n); `step` does not.
        """
        darts = self._search()
        return None if darts is None else self._listed(darts)

    def step(self, eta: float) -> float | None:
        """Send flow along the cycle of `find_cycle` until gradient · flow has fallen by `eta`.

        Returns an upper bound on the cycle's ratio, which is exact unless its tree paths overlap; or None.
        """
        eta, darts = real("eta", eta, 0.0, 1e100, strict=True), self._search()
        if darts is None:
            return None
        gradient, length = flows.survey(self._flow, darts)[:2]
        flows.send(self._flow, darts, -eta / gradient)
        return gradient / length

    def query(self, edge: int) -> float:
        """The edge's flow."""
        return flows.query(self._flow, checked_edge(edge, self._store.source.present))[BEHIND]

    def flow(self) -> Floats:
        """Every edge's flow, and 0 for deleted edges."""
        flows.unload_tree(self._flow, np.flatnonzero(self._flow.node_of).astype(np.int32))
        count = self._store.edge_count
        return np.where(self._store.source.present[:count], self._flow.values[:count, BEHIND], 0.0)

    def detect(self) -> Ints:
        """The edges whose length times the total size of their steps has reached epsilon, since last returned."""
        flow = self._flow
        edges, flow.spent[0] = np.sort(flow.spent[1 : 1 + flow.spent[0]]), 0
        flows.unload_tree(flow, edges)
        flow.values[edges, BUDGET] = self._epsilon / flow.values[edges, LENGTH]
        flows.load_tree(flow, edges)
        return edges[self._store.source.present[edges]].astype(np.int64)

    @property
    def level_sizes(self) -> tuple[int, ...]:
        """The number of edges of each level, when it was last built."""
        return tuple(self._chain.sizes)

    @property
    def shifts(self) -> tuple[int, ...]:
        return tuple(self._chain.shifts[level] for level in range(self._depth + 1))

    @property
    def rebuilds(self) -> tuple[int, ...]:
        return tuple(self._chain.rebuilds[level] for level in range(self._depth + 1))

    def _listed(self, darts: Ids) -> Cycle:
        return explicit_cycle(self._store, self._chain.tree.edges(), darts)

    def _search(self) -> Ids | None:
        """Algorithm 2 up to its step. Returns the off-tree darts of the cycle."""
        was_torn, self._is_torn = self._is_torn, True  # If Ctrl-C cuts this short, the next call starts afresh.
        batch = self._store.take_batch()
        if was_torn:
            self._chain.start(self._store.source)
            self._strategy.rebuilt(0)
        elif (rebuilt := self._chain.update(self._store.source, batch)) is not None:
            self._strategy.rebuilt(rebuilt)
        darts = self._shift_until_good()
        self._is_torn = False
        return darts

    def _shift_until_good(self) -> Ids | None:
        while True:
            flows.follow_tree(self._flow, *self._log.changes(self._chain.tree))
            _requeue(self._heap, self._cycles.cycles, self._cycles.take_priced())
            darts = self._cycles.darts_of(self._heap.item[1]) if self._heap.item[0] else np.empty(0, np.int32)
            darts = darts[: flows.off_tree(self._flow, darts)]
            gradient, length = flows.survey(self._flow, darts)[:2]
            if gradient < 0 and gradient <= -self._kappa * length:
                return darts
            if (level := self._strategy.shift()) is None:
                return (
                    darts if gradient < 0 and not is_noise(self._listed(darts), self._store.source.gradient) else None
                )
            self._chain.shift(level, wraps=self._strategy.branch[level] == 0)

    def __repr__(self) -> str:
        return f"<DynamicMinRatioCycle: {self._store.node_count} nodes, levels of {self.level_sizes} edges>"


@inner
def _requeue(heap: Heap, cycles: Cycles, edges: Ids) -> None:
    for edge in edges:
        if cycles.size[edge] > 0:
            heap_set(heap, edge, cycles.ratio[edge])
        else:
            heap_remove(heap, edge)

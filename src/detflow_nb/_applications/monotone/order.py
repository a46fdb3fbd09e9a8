"""The order that arcs put on nodes, and the monotone envelopes of values on it. O(n + m)."""

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.components import components
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints


class Order:
    def __init__(self, node_count: int, tail: Ints, head: Ints) -> None:
        #: No arc leads to a lower rank, and the nodes of a cycle share one.
        self.rank = np.arange(node_count, dtype=np.int32)
        if not (tail < head).all():
            self.rank = components(node_count, tail, head, False)
        arcs = group_by(self.rank[tail], node_count)[1]
        self._tail, self._head = self.rank[tail[arcs]], self.rank[head[arcs]]

    def above(self, values: Floats) -> Floats:
        """The least monotone values that are nowhere below these."""
        return self._raised(self._tail, self._head, values)

    def below(self, values: Floats) -> Floats:
        """The greatest monotone values that are nowhere above these."""
        return -self._raised(self._head[::-1].copy(), self._tail[::-1].copy(), -values)

    def _raised(self, tail: Ids, head: Ids, values: Floats) -> Floats:
        by_rank = np.full(len(values), -np.inf)
        np.maximum.at(by_rank, self.rank, values)
        _push_maxima(tail, head, by_rank)
        return by_rank[self.rank]


@inner
def _push_maxima(tail: Ids, head: Ids, values: Floats) -> None:
    for arc in range(len(tail)):
        values[head[arc]] = max(values[head[arc]], values[tail[arc]])

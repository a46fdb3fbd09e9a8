"""The graph on top of a chain, with edge ids that are never used twice. O(1) amortised an update."""

import numpy as np

from detflow_nb._chain.level import Batch, Source, new_source
from detflow_nb._graph.paths import grown
from detflow_nb._model.arrays import MAX_SIZE, Floats, Ids
from detflow_nb._model.errors import InputError


class EdgeStore:
    """It gathers the changed edges until the chain asks for them as one batch."""

    def __init__(self, node_count: int, tail: Ids, head: Ids, length: Floats, gradient: Floats) -> None:
        self.node_count, self.edge_count = node_count, len(tail)
        end, numbers = np.stack((tail, head), axis=1).ravel(), np.arange(len(tail), dtype=np.int32)
        self.source = new_source(end, length, gradient, np.ones(len(tail), np.bool_), numbers, node_count)
        self._changed: dict[int, bool] = {}  # Whether each is renewed.

    def insert(self, u: int, v: int, length: float, gradient: float) -> int:
        edge = self.edge_count
        if edge == len(self.source.top):
            self._grow()
        end, lengths, gradients, present = self.source[:4]
        end[2 * edge], end[2 * edge + 1], lengths[edge], gradients[edge], present[edge] = u, v, length, gradient, True
        self.edge_count += 1
        self._changed[edge] = False
        return edge

    def delete(self, edge: int) -> None:
        self.source.present[edge] = self._changed[edge] = False

    def renew(self, edges: Ids, length: Floats, gradient: Floats) -> None:
        self.source.length[edges], self.source.gradient[edges] = length, gradient
        self._changed.update(dict.fromkeys(edges.tolist(), True))

    def split(self, darts: Ids) -> int:
        """Move these darts, which all leave one node, to a new node."""
        self.source = self.source._replace(node_image=grown(self.source.node_image, self.node_count + 1, -1))
        self.source.end[darts] = self.node_count
        self._changed = dict.fromkeys((darts >> 1).tolist(), False) | self._changed
        self.node_count += 1
        return self.node_count - 1

    def take_batch(self) -> Batch:
        changed, self._changed = self._changed, {}
        renewed = [edge for edge, is_renewed in changed.items() if is_renewed]
        return Batch(np.array(list(changed), np.int32), np.array(renewed, np.int32))

    def _grow(self) -> None:
        if self.edge_count >= MAX_SIZE:
            raise InputError(f"all {MAX_SIZE} edge ids are used; build a new structure from the present edges")
        end, length, gradient, present, _, edge_image, node_image = self.source
        size = self.edge_count + 16
        length, gradient, present = (grown(values, size) for values in (length, gradient, present))
        end, numbers = grown(end.reshape(-1, 2), size).ravel(), np.arange(len(length), dtype=np.int32)
        self.source = Source(end, length, gradient, present, numbers, grown(edge_image, size, -1), node_image)

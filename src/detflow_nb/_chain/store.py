"""The graph on top of a chain, with edge ids that are never used twice. O(1) amortised an update."""

import numpy as np

from detflow_nb._chain.source import Batch, Source
from detflow_nb._model.arrays import MAX_SIZE, Floats, Ids
from detflow_nb._model.errors import InputError

# A steady store copies this many edges at a time.
_BLOCK = 64


class EdgeStore:
    """It gathers the changed edges until the chain asks for them as one batch."""

    def __init__(self, node_count: int, tail: Ids, head: Ids, length: Floats, gradient: Floats) -> None:
        self.edge_count = len(tail)
        end, numbers = np.stack((tail, head), axis=1).ravel(), np.arange(len(tail), dtype=np.int32)
        self.source = Source(end, length, gradient, np.ones(len(tail), np.bool_), numbers, node_count)
        self._changed: dict[int, bool] = {}  # Whether each is renewed.

    @property
    def node_count(self) -> int:
        return self.source.node_count

    def insert(self, u: int, v: int, length: float, gradient: float) -> int:
        edge = self.edge_count
        if edge >= MAX_SIZE:
            raise InputError(f"all {MAX_SIZE} edge ids are used; build a new structure from the present edges")
        self._make_room()
        source = self.source
        source.end[2 * edge], source.end[2 * edge + 1] = u, v
        source.length[edge], source.gradient[edge] = length, gradient
        source.top[edge] = edge
        source.present[edge] = True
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
        node = self.node_count
        self.source = self.source._replace(node_count=node + 1)
        self.source.end[darts] = node
        self._changed = dict.fromkeys((darts >> 1).tolist(), False) | self._changed
        return node

    def take_batch(self) -> Batch:
        changed, self._changed = self._changed, {}
        renewed = [edge for edge, is_renewed in changed.items() if is_renewed]
        return Batch(np.array(list(changed), np.int32), np.array(renewed, np.int32))

    def _make_room(self) -> None:
        if self.edge_count == len(self.source.top):
            self.source = _copied(self.source, _doubled(self.source), 0, self.edge_count)


class SteadyStore(EdgeStore):
    """For insertions and deletions, in O(1) each: the next, larger arrays are filled while these are in use."""

    def __init__(self, node_count: int, tail: Ids, head: Ids, length: Floats, gradient: Floats) -> None:
        super().__init__(node_count, tail, head, length, gradient)
        super()._make_room()
        self._larger, self._copied_count = _doubled(self.source), 0

    def delete(self, edge: int) -> None:
        self._larger.present[edge] = False
        super().delete(edge)

    def _make_room(self) -> None:
        """Copy two edges for each that comes, so that the copy is whole when the arrays are full."""
        room = len(self.source.top) - self.edge_count
        due = self.edge_count - room
        if room == 0 or due >= self._copied_count + _BLOCK:
            _copied(self.source, self._larger, self._copied_count, due)
            self._copied_count = due
        if room == 0:
            self.source, self._larger, self._copied_count = self._larger, _doubled(self._larger), 0


def _doubled(source: Source) -> Source:
    size = 2 * len(source.top) + 16
    length, gradient = np.zeros((2, size))
    end, present, top = np.zeros(2 * size, np.int32), np.zeros(size, np.bool_), np.zeros(size, np.int32)
    return Source(end, length, gradient, present, top, source.node_count)


def _copied(source: Source, target: Source, first: int, stop: int) -> Source:
    target.end[2 * first : 2 * stop] = source.end[2 * first : 2 * stop]
    for name in ("length", "gradient", "present", "top"):
        getattr(target, name)[first:stop] = getattr(source, name)[first:stop]
    return target

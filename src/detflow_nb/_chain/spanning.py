"""The spanning tree of a chain: the forests of its levels, and the last level's tree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detflow_nb._chain.level import Level
from detflow_nb._chain.source import NO_EDGES
from detflow_nb._model.arrays import Ids

# Where the depth is left open, levels are added until one has at most this many edges or nodes.
_LAST_EDGES, _LAST_NODES, _MOST_LEVELS = 1500, 16, 16


def is_last(number: int, above: Level, edge_count: int) -> bool:
    """Whether level `number`, with so many edges, is small enough to be built anew after every batch."""
    return edge_count <= _LAST_EDGES or above.component_count <= _LAST_NODES or number == _MOST_LEVELS


class Spanning(NamedTuple):
    levels: Sequence[Level]
    last: Ids  # Numbered as in G_0, as all edges here are.

    def edges(self) -> Ids:
        return np.concatenate([*(level.tree_edges() for level in self.levels), self.last])

    def has(self, edge: int) -> bool:
        """O(d), plus the size of the last tree."""
        image = edge
        for level in self.levels:
            image = int(level.images.edge[image]) - 1 if image < len(level.images.edge) else -1
            if image < 0 or level.books.listed[image]:
                return image >= 0
        return edge in self.last


class _Seen(NamedTuple):
    """A level's forest when it was first reported, and the part of its log of cuts that has been reported since."""

    edges: Ids
    cuts: Ids
    first: int
    stop: int


class TreeLog:
    """The explicit changes of the tree. Each call takes the time of the changes, and of the levels built since."""

    def __init__(self) -> None:
        self._seen: list[_Seen] = []
        self._last = NO_EDGES

    def changes(self, tree: Spanning) -> tuple[Ids, Ids]:
        """The edges that joined the tree and those that left it, since the last call."""
        joined, left, seen = [tree.last], [self._last], []
        for level, old in zip(tree.levels, self._seen, strict=False):
            if level.books.cuts is not old.cuts:
                break
            seen.append(old._replace(stop=1 + old.cuts[0]))
            left.append(old.cuts[old.stop : seen[-1].stop])
        for old in self._seen[len(seen) :]:
            left.append(np.setdiff1d(old.edges, old.cuts[old.first : old.stop], assume_unique=True))
        for level in tree.levels[len(seen) :]:
            stop = 1 + level.books.cuts[0]
            seen.append(_Seen(level.tree_edges(), level.books.cuts, stop, stop))
            joined.append(seen[-1].edges)
        now, before = np.sort(np.concatenate(joined)), np.sort(np.concatenate(left))
        changes = _missing(now, before), _missing(before, now)
        self._seen, self._last = seen, tree.last
        return changes


def _missing(edges: Ids, others: Ids) -> Ids:
    """The edges that are not among the sorted others."""
    return edges[others.take(others.searchsorted(edges), mode="clip") != edges] if len(others) else edges

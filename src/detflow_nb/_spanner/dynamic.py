"""The dynamic spanner H of Theorem 8.2, under deletions and vertex splits.

Level 0 is `Sparsify` of the whole graph. Level j > 0 mends the routes that broke since level j - 1 was built: the
two intact ends of each such route leave a gap (â, b̂), the gaps form a graph J on the touched vertices, and the edges
whose gaps survive `Sparsify` join H. With q = ⌈n^(1/L)⌉, level j is built anew every q^(L - j) updates, which empties
the levels above it. So no route is mended more than L times over, and an update is looked at about q L times.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.paths import Paths, compose, grown
from detflow_nb._model.arrays import Floats, Ids, Ints
from detflow_nb._spanner.routes import (
    KEPT,
    POOL,
    UNDO,
    Routes,
    detours,
    distinct,
    find_damage,
    install,
    roll_back,
)
from detflow_nb._spanner.sparsify import sparsify

_NONE = np.empty(0, np.int32)


class Mended(NamedTuple):
    rerouted: Ids  # Every edge that joined H, left it, or has a new route.
    reembedded: Ids  # D: every edge of H that some route uses and did not use before.


class Spanner:
    """Callers change `end` themselves, and then say which edges they touched."""

    def __init__(self, end: Ints, price: Floats, node_count: int, levels: int) -> None:
        """`end` has -1 for the edges that may be inserted later. Of parallel edges the one of least `price` stays."""
        size = len(end) // 2
        self.routes = Routes(
            end,
            np.zeros(size, np.int64),
            np.zeros(size, np.int64),
            np.full(size, -1, np.int32),
            np.zeros(size, np.bool_),
            np.empty((0, 3), np.int32),
            np.empty((0, 3), np.int64),
            np.zeros(2, np.int64),
        )
        self._price, self._levels = price, levels
        self._base = max(2, int(np.ceil(node_count ** (1 / levels))))
        self._suspects, self._touched = np.empty(size, np.int32), _NONE
        self._updates = self._touched_count = 0
        self._marks = [(0, 0, 0)] * (levels + 1)  # The tops of the pool, the undo log and `touched` after each level.
        self.rounds = (0, 0)
        self._restart()

    def insert(self, edges: Ids) -> None:
        """New edges join H, but for loops."""
        end = self.routes.end
        self.routes.size[edges] = np.where(end[2 * edges] == end[2 * edges + 1], 0, KEPT)

    def update(self, touched: Ids, update_count: int) -> Mended:
        """Mend the routes after `update_count` deletions and splits, which deleted or moved the `touched` edges."""
        before, self._updates = self._updates, self._updates + update_count
        periods = (self._base ** (self._levels - level) for level in range(self._levels))
        level = next(
            (j for j, period in enumerate(periods) if before // period != self._updates // period), self._levels
        )
        if level == 0:
            return self._restart()
        count = self._touched_count + len(touched)
        self._touched = grown(self._touched, count)
        self._touched[self._touched_count : count], self._touched_count = touched, count
        pool_top, undo_top, since = self._marks[level - 1]
        undone = roll_back(self.routes, pool_top, undo_top)
        rerouted, used = self._build(level, distinct(self._touched[since:count], self.routes.seen))
        return Mended(distinct(np.concatenate((undone, rerouted)), self.routes.seen), used)

    def _restart(self) -> Mended:
        routes, self._touched_count = self.routes, 0
        routes.size[:], routes.last_use[:], routes.top[:] = 0, -1, 0
        present = np.flatnonzero(routes.end[0::2] >= 0).astype(np.int32)
        return Mended(present, self._build(0, present)[1])

    def _build(self, level: int, touched: Ids) -> Mended:
        edges, segments, gaps = find_damage(self.routes, touched, self._suspects)
        used = _NONE
        if len(edges):
            walks = Paths(segments.start[::3], segments.dart)
            price = self._price[edges] * np.diff(walks.start)
            kept, paths, self.rounds = sparsify(gaps, price, walks, self.routes.end)
            paths = compose(detours(paths, kept), segments, self.routes.end)
            self._reserve(len(paths.dart), len(edges))
            install(self.routes, edges, kept, paths)
            used = distinct(np.concatenate((edges[kept], paths.dart >> 1)), self.routes.seen)
        mark = int(self.routes.top[POOL]), int(self.routes.top[UNDO]), self._touched_count
        self._marks[level:] = [mark] * (self._levels + 1 - level)
        return Mended(edges, used)

    def _reserve(self, darts: int, records: int) -> None:
        pool, undo, top = self.routes[-3:]
        if top[POOL] + darts > len(pool) or top[UNDO] + records > len(undo):
            self.routes = self.routes._replace(
                pool=grown(pool, top[POOL] + darts), undo=grown(undo, top[UNDO] + records)
            )

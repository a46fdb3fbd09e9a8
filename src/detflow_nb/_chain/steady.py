"""The chain of Section 9 with a bound on every single update: each rebuild is spread over the updates before it.

Once a level is due, a *successor* for it and all below it is built in slices, from the source as each slice finds
it. The successor then catches up on the edges that changed meanwhile, and takes over by the change of one pointer.
A level of m edges has m / k updates left when it is due, so each of them pays for O(k) edges of the build.
"""

import math
from collections import Counter, deque

import numpy as np

from detflow_nb._chain.level import Level, Rules, build_level
from detflow_nb._chain.source import NO_EDGES, Batch, Source, extract
from detflow_nb._chain.spanning import Spanning, is_last
from detflow_nb._graph.slices import Work, finish, in_slices
from detflow_nb._model.arrays import Ids
from detflow_nb._trees.low_stretch import low_stretch_forest

_ITEMS_A_SLICE = 2048
# A build handles about so many items for each edge, and has so many slices that are not full.
_ITEMS_AN_EDGE, _SHORT_SLICES = 40, 80
# The share of a level's life that building its successor should take.
_BUILD_WEAR = 0.4
# One update can wear a level far more than most, so the slices that it owes are spread over about this many.
_INSTALMENTS = 3
# A successor catches up on this many edges for each that changes.
_CATCH_UP = 3


class LastTree:
    """The last level, which is small. It is built anew when it is read after a batch, so never for a successor."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._tree: Spanning | None = None

    @property
    def tree(self) -> Spanning:
        if self._tree is None:
            edges = np.flatnonzero(self._source.present).astype(np.int32)
            graph, _ = finish(extract(self._source, edges, 0))
            self._tree = Spanning((), self._source.top[edges[finish(low_stretch_forest(*graph[:4]))]])
        return self._tree

    def update(self, source: Source, batch: Batch) -> None:
        self._tree = None


class Branch:
    """A level, and what keeps the levels below it."""

    def __init__(self, level: Level, below: "SteadyChain | LastTree") -> None:
        self.level, self.below = level, below

    def update(self, source: Source, batch: Batch) -> bool:
        """False if the level is worn out."""
        if (outcome := finish(self.level.update(source, batch))) is None:
            return False
        if len(outcome[0].edges):
            self.below.update(self.level.core, outcome[0])
        return True


class SteadyChain:
    """Level `number` and all below it. `start` builds it."""

    def __init__(self, rules: Rules, number: int = 0, hurried: Counter[int] | None = None) -> None:
        self._rules, self._number = rules, number
        #: By level, the builds that had to be finished at once, because one batch used up what was left of a level.
        self.hurried: Counter[int] = Counter() if hurried is None else hurried
        self._successor: Work[Branch] | None = None
        self._ready: Branch | None = None
        self._backlog: deque[int] = deque()
        self._debt = 0.0

    def __getstate__(self) -> dict[str, object]:
        """A build in progress cannot be copied, so a copy begins its own."""
        return vars(self) | {"_successor": None, "_ready": None, "_backlog": deque()}

    @property
    def tree(self) -> Spanning:
        levels, last = self._branch.below.tree
        return Spanning((self._branch.level, *levels), last)

    def start(self, source: Source) -> None:
        finish(self.build(source, np.flatnonzero(source.present).astype(np.int32)))

    def build(self, source: Source, candidates: Ids) -> Work[None]:
        self._take_over((yield from _build_branch(source, candidates, self._rules, self._number, self.hurried)))

    def update(self, source: Source, batch: Batch) -> None:
        level = self._branch.level
        wear = level.wear
        if self._successor is not None:
            self._backlog.extend(batch.edges.tolist())
        if not self._branch.update(source, batch):
            self.hurried[self._number] += 1
            finish(self.build(source, np.concatenate((level.source_edges(), batch.edges))))
        elif self._ready is not None:
            self._catch_up(source, self._ready, _CATCH_UP * len(batch.edges))
        elif self._successor is not None:
            slices = _ITEMS_AN_EDGE * level.edge_count / _ITEMS_A_SLICE + _SHORT_SLICES
            self._advance(self._successor, slices * (level.wear - wear) / _BUILD_WEAR)
        elif level.wear >= 1:
            self._successor = _build_branch(source, level.source_edges(), self._rules, self._number, self.hurried)
            next(self._successor)

    def _advance(self, successor: Work[Branch], slices: float) -> None:
        self._debt += slices
        count = math.ceil(self._debt / _INSTALMENTS)
        self._debt -= count
        try:
            for _ in range(count):
                successor.send(_ITEMS_A_SLICE)
        except StopIteration as done:
            self._ready = done.value

    def _catch_up(self, source: Source, ready: Branch, count: int) -> None:
        edges = np.unique([self._backlog.popleft() for _ in range(min(count, len(self._backlog)))])
        if not ready.update(source, Batch(edges.astype(np.int32), NO_EDGES)):
            self._take_over(self._branch)
        elif not self._backlog:
            self._take_over(ready)

    def _take_over(self, branch: Branch) -> None:
        self._branch = branch
        self._successor = self._ready = None
        self._backlog.clear()
        self._debt = 0.0


def _build_branch(source: Source, candidates: Ids, rules: Rules, number: int, hurried: Counter[int]) -> Work[Branch]:
    yield
    level = yield from build_level(source, candidates, rules)
    counts: list[int] = []
    present = level.core.present
    yield from in_slices(lambda first, stop: counts.append(int(present[first:stop].sum())), level.edge_count)
    if is_last(number + 1, level, sum(counts)):
        return Branch(level, LastTree(level.core))
    below = SteadyChain(rules, number + 1, hurried)
    yield from below.build(level.core, level.core_edges())
    return Branch(level, below)

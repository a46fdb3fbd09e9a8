"""Stretch, recourse and time of the static and the dynamic low-stretch tree, on grids."""

import time
import timeit

import numpy as np
from numpy.typing import NDArray

import detflow_nb as df

Ends = tuple[NDArray[np.int64], NDArray[np.int64]]


def lattice(side: int) -> Ends:
    node = np.arange(side * side).reshape(side, side)
    return np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])


def ring(nodes: int) -> Ends:
    return np.arange(nodes), np.roll(np.arange(nodes), -1)


def worst_mean_stretch(tail: NDArray[np.int64], head: NDArray[np.int64], k: int) -> float:
    """The largest stretch of an edge, averaged over k trees."""
    return float(np.mean([df.stretch(tail, head, 1, tree) for tree in df.low_stretch_trees(tail, head, 1, k)], 0).max())


class Churn:
    """A grid with lengths 1 to 8, whose edges are deleted and come back with lengths 1 to 1,000.

    The `adversary` always deletes an edge of the current tree.
    """

    def __init__(self, side: int, adversary: bool = False, seed: int = 0, worst_case: bool = False) -> None:
        self.tail, self.head = lattice(side)
        self.rng, self.adversary = np.random.default_rng(seed), adversary
        self.length = self.rng.integers(1, 9, len(self.tail)).astype(float)
        self.tree = df.DynamicLowStretchTree(side * side, self.tail, self.head, self.length, worst_case=worst_case)
        self.id_at, self.place_of = list(range(len(self.tail))), list(range(len(self.tail)))
        self.in_tree = set(self.tree.edges().tolist())
        self.updates, self.recourse, self.seconds = 0, 0, 0.0

    def run(self, updates: int) -> None:
        for _ in range(updates // 2):
            place = self.rng.integers(len(self.tail))
            while self.adversary and self.id_at[place] not in self.in_tree:
                place = self.rng.integers(len(self.tail))
            self.length[place] = self.rng.integers(1, 1001)
            self._update(self.tree.delete, self.id_at[place])
            self._update(self.tree.insert, self.tail[place], self.head[place], self.length[place])
            self.id_at[place] = len(self.place_of)
            self.place_of.append(place)

    def _update(self, method, *arguments) -> None:
        start = time.perf_counter()
        method(*arguments)
        added, removed = self.tree.changes()
        self.seconds += time.perf_counter() - start
        self.updates, self.recourse = self.updates + 1, self.recourse + len(added) + len(removed)
        self.in_tree.difference_update(removed.tolist())
        self.in_tree.update(added.tolist())

    def static_tree(self) -> NDArray[np.int64]:
        return df.low_stretch_tree(self.tail, self.head, self.length)

    def mean_stretch(self, tree: NDArray[np.int64]) -> float:
        return float(df.stretch(self.tail, self.head, self.length, tree).mean())

    def worst_ratio(self, updates: int, checks: int = 40) -> float:
        """Run, and return the worst mean stretch that the checks find, over that of a fresh static tree."""
        ratios = []
        for _ in range(checks):
            self.run(updates // checks)
            dynamic = np.array(self.place_of)[self.tree.edges()]
            ratios.append(self.mean_stretch(dynamic) / self.mean_stretch(self.static_tree()))
        return max(ratios)


class Static:
    params, param_names = (64, 256), ("side",)
    timeout = 600

    def setup(self, side: int) -> None:
        self.grid = Churn(side)

    def time_build(self, side: int) -> None:
        self.grid.static_tree()

    def track_mean_stretch(self, side: int) -> float:
        return self.grid.mean_stretch(self.grid.static_tree())

    def track_worst_stretch_over_16_trees(self, side: int) -> float:
        return worst_mean_stretch(self.grid.tail, self.grid.head, 16)

    track_mean_stretch.unit = track_worst_stretch_over_16_trees.unit = "stretch"


class Dynamic:
    params, param_names = (False, True), ("adversary",)
    timeout = 600

    def setup_cache(self) -> dict[bool, tuple[float, float]]:
        grids = {adversary: Churn(256, adversary) for adversary in self.params}
        return {key: (grid.worst_ratio(8000, checks=8), grid.recourse / grid.updates) for key, grid in grids.items()}

    def track_stretch_over_static(self, measured: dict, adversary: bool) -> float:
        return measured[adversary][0]

    def track_recourse(self, measured: dict, adversary: bool) -> float:
        return measured[adversary][1]

    track_stretch_over_static.unit, track_recourse.unit = "ratio", "edges"


class Growth:
    """From 2^14 to 2^20 edges. A run of m / 16 updates, and a few more, pays for a rebuild of every level."""

    params, param_names = (91, 256, 725), ("side",)
    timeout = 600

    def track_update_time(self, side: int) -> float:
        Churn(64).run(200)
        grid = Churn(side)
        grid.run(len(grid.tail) // 16 + 8)
        return 1e6 * grid.seconds / grid.updates

    track_update_time.unit = "microseconds"


def update_times(side: int, updates: int, worst_case: bool) -> NDArray[np.float64]:
    """The seconds of each update with its `edge in tree`. Deletions are aimed at the tree."""
    grid, seconds = Churn(side, worst_case=worst_case), []
    while len(seconds) < updates:
        place = grid.rng.integers(len(grid.tail))
        if grid.id_at[place] in grid.tree:
            start = time.perf_counter()
            grid.tree.delete(grid.id_at[place])
            assert grid.id_at[place] not in grid.tree
            middle = time.perf_counter()
            grid.id_at[place] = grid.tree.insert(grid.tail[place], grid.head[place], 1 + place % 1000)
            _ = grid.id_at[place] in grid.tree
            seconds += middle - start, time.perf_counter() - middle
    return np.array(seconds)


class SlowestUpdate:
    params, param_names = ((256, 512), (False, True)), ("side", "worst case")
    timeout = 1200

    def track_share_of_a_static_build(self, side: int, worst_case: bool) -> float:
        """Each update counts with the lesser of its times in two equal runs."""
        update_times(100, 1000, worst_case)
        slowest = np.minimum(*(update_times(side, 24_000 * 256 // side, worst_case) for _ in range(2))).max()
        return float(slowest) / min(timeit.repeat(Churn(side).static_tree, number=1, repeat=5))

    track_share_of_a_static_build.unit = "static builds"

"""The congestion rounds of `Sparsify` (Tasks 2 and 3 of Algorithm 4): embed one graph in an expander by short paths.

Edges of the expander use *resources*: vertices of H' in Task 2, and the edges themselves in Task 3. In round η a
resource whose load reaches η τ has its edges deleted, and demands with a pruned end wait for the next round.
So no load ends above η τ plus one path's.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import build_adjacency, group_by
from detflow_nb._graph.paths import Paths, grown
from detflow_nb._graph.slices import Work
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Floats, Ids, Ints
from detflow_nb._spanner.short_paths import ShortPaths, delete, get_path, new_short_paths


class Resources(NamedTuple):
    """Edge e uses used[used_start[e]:used_start[e + 1]], and resource r is used by user[user_start[r]:...]."""

    used_start: Ints
    used: Ids
    user_start: Ids
    user: Ids
    threshold: Floats  # τ.
    load: Floats


def resources(used_start: Ints, used: Ids, threshold: Floats) -> Resources:
    user_start, places = group_by(used, len(threshold))
    user = np.repeat(np.arange(len(used_start) - 1, dtype=np.int32), np.diff(used_start))[places]
    return Resources(used_start, used, user_start, user, threshold, np.zeros(len(threshold)))


def embed(node_count: int, end: Ids, demand_end: Ids, weight: Floats, limits: Resources) -> Work[tuple[Paths, int]]:
    """A path in the graph with dart ends `end` for each demand edge, and the number of rounds that this took."""
    yield
    graph = build_adjacency(node_count, end[0::2].copy(), end[1::2].copy())
    first, size = np.zeros(len(weight), np.int64), np.where(demand_end[0::2] == demand_end[1::2], 0, -1)
    pool, cursor = np.empty(0, np.int32), np.zeros(2, np.int64)  # The next demand, and the pool's size.
    search_size = 1 + math.isqrt(len(end)) // 4
    rounds = 0
    while (size < 0).any():
        rounds += 1
        paths, most_hops = new_short_paths(graph, end), rounds * 2 * node_count.bit_length()
        cursor[0] = 0
        while cursor[0] < len(weight):
            stop = min(len(weight), cursor[0] + 1 + (yield) // search_size)
            pool = grown(pool, cursor[1] + (stop - cursor[0]) * most_hops)
            _embed_some(paths, limits, rounds, most_hops, demand_end, weight[:stop], first, size, pool, cursor)
    yield
    return _in_order(first, size, pool), rounds


@inner
def _embed_some(
    paths: ShortPaths, limits: Resources, rounds: int, most_hops: int, demand_end: Ids, weight: Floats,
    first: Ints, size: Ints, pool: Ids, cursor: Ints,
) -> None:  # fmt: skip
    """Go on through the demands that have a `weight`."""
    while cursor[0] < len(weight):
        demand = cursor[0]
        cursor[0] += 1
        u, v = demand_end[2 * demand], demand_end[2 * demand + 1]
        if size[demand] < 0 and not (paths.pruned[u] or paths.pruned[v]):
            first[demand], size[demand] = cursor[1], get_path(paths, u, v, most_hops, pool[cursor[1] :])
            cursor[1] += max(size[demand], 0)
            for dart in pool[first[demand] : cursor[1]]:
                for resource in limits.used[limits.used_start[dart >> 1] : limits.used_start[(dart >> 1) + 1]]:
                    limits.load[resource] += weight[demand]
                    if limits.load[resource] >= rounds * limits.threshold[resource]:
                        for edge in limits.user[limits.user_start[resource] : limits.user_start[resource + 1]]:
                            delete(paths, edge)


@kernel
def _in_order(first: Ints, size: Ints, pool: Ids) -> Paths:
    start = np.zeros(len(size) + 1, np.int64)
    for demand in range(len(size)):
        start[demand + 1] = start[demand] + size[demand]
    darts = np.empty(start[-1], np.int32)
    for demand in range(len(size)):
        for offset in range(size[demand]):
            darts[start[demand] + offset] = pool[first[demand] + offset]
    return Paths(start, darts)

"""Merge parallel edges: the cheapest of each bundle stands in for the others. O(m)."""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.slices import Work, in_slices
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._spanner.numbering import densify


class Merged(NamedTuple):
    node: Ids  # By dart, densely numbered.
    stand_in: Ids  # A dart that runs as the edge does, or -1 for a loop.
    kept: Mask  # The edges that stand in.
    degree: Ids  # In those edges.


def merge_parallel(end: Ints, price: Floats) -> Work[Merged]:
    size = len(price)
    node, node_count = yield from densify(end)
    pairs = np.empty(size, np.int64)
    yield from in_slices(_pair_ends, size, node, pairs)
    bundle, bundle_count = yield from densify(pairs)
    cheapest = np.zeros(bundle_count, np.int32)
    yield from in_slices(_find_cheapest, size, bundle, price, cheapest)
    merged = Merged(node, np.empty(size, np.int32), np.zeros(size, np.bool_), np.zeros(node_count, np.int32))
    yield from in_slices(_stand_in, size, bundle, cheapest, merged)
    return merged


@inner
def _pair_ends(node: Ids, pairs: Ints, first: int, stop: int) -> None:
    for edge in range(first, stop):
        u, v = np.int64(node[2 * edge]), np.int64(node[2 * edge + 1])
        pairs[edge] = -1 if u == v else min(u, v) << 32 | max(u, v)


@inner
def _find_cheapest(bundle: Ids, price: Floats, cheapest: Ids, first: int, stop: int) -> None:
    """`cheapest` holds one more than the edge."""
    for edge in range(first, stop):
        if cheapest[bundle[edge]] == 0 or price[edge] < price[cheapest[bundle[edge]] - 1]:
            cheapest[bundle[edge]] = edge + 1


@inner
def _stand_in(bundle: Ids, cheapest: Ids, merged: Merged, first: int, stop: int) -> None:
    node = merged.node
    for edge in range(first, stop):
        u, v, best = node[2 * edge], node[2 * edge + 1], cheapest[bundle[edge]] - 1
        merged.stand_in[edge] = -1 if u == v else 2 * best + (node[2 * best] != u)
        if merged.stand_in[edge] == 2 * edge:
            merged.kept[edge] = True
            merged.degree[u] += 1
            merged.degree[v] += 1

"""`Decompose` (Theorem 8.5, Algorithm 5): split a simple graph's edges into almost-uniform expanders and a sparse rest.

For each least degree d = φ 2^i, from the largest down, nodes of lower degree are peeled off, and components are
cut wherever a spectral sweep finds low conductance. The cut and peeled edges go on to the next d. The sweep stands
in for the paper's deterministic expander decomposition: it takes O(m) a round, and proves no conductance.
"""

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.hashing import unit_hash
from detflow_nb._graph.slices import Work
from detflow_nb._graph.traversal import search
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask

#: A witness needs about five edges of the graph for each node, so sparser pieces would gain nothing.
LEAST_DEGREE = 8
#: A sweep cut of lower conductance is taken.
CONDUCTANCE = 0.08
_WALK_STEPS = 10


def decompose(node_count: int, tail: Ids, head: Ids, floor: int) -> Work[tuple[Ids, Ints]]:
    """Each edge's piece, or -1 for the sparse rest G_0; and each piece's least degree d >= `floor`."""
    piece = np.full(len(tail), -1, np.int32)
    degrees: list[int] = []
    rest = np.arange(len(tail))
    degree = np.bincount(tail, minlength=node_count) + np.bincount(head, minlength=node_count)
    least = floor << max((int(degree.max(initial=0)) // floor).bit_length() - 2, 0)
    while least >= floor and np.count_nonzero(degree >= least) > 0:
        edges = rest if np.count_nonzero(degree >= least) > least else rest[:0]
        # Balanced cuts need log n rounds. What is still being cut after twice that is taken as it is.
        for rounds_left in range(2 * node_count.bit_length(), -1, -1):
            if len(edges):
                yield
                edges = edges[_core_edges(build_adjacency(node_count, tail[edges], head[edges]), least)]
            if not len(edges):
                break
            u, v = tail[edges], head[edges]
            yield
            component, side, is_cut = yield from _sparse_cuts(build_adjacency(node_count, u, v))
            is_whole = ~is_cut | (rounds_left == 0)
            done = is_whole[component[u]]
            piece[edges[done]] = (len(degrees) - 1 + np.cumsum(is_whole))[component[u[done]]]
            degrees += [least] * int(is_whole.sum())
            edges = edges[~done & (side[u] == side[v])]
        rest = rest[piece[rest] < 0]
        least //= 2
    return piece, np.array(degrees, np.int64)


@kernel
def _core_edges(graph: Adjacency, least: int) -> Mask:
    """The edges of the largest subgraph with no degree below `least`."""
    start, dart, neighbour = graph
    degree, queue = np.empty(len(start) - 1, np.int32), np.empty(len(start) - 1, np.int32)
    stays = np.ones(len(dart) // 2, np.bool_)
    size = 0
    for node in range(len(degree)):
        degree[node], queue[size] = start[node + 1] - start[node], node
        size += degree[node] < least
    while size > 0:
        size -= 1
        node = queue[size]
        for slot in range(start[node], start[node + 1]):
            stays[dart[slot] >> 1] = False
            degree[neighbour[slot]] -= 1
            if degree[neighbour[slot]] == least - 1:
                queue[size] = neighbour[slot]
                size += 1
    return stays


def _sparse_cuts(graph: Adjacency) -> Work[tuple[Ids, Mask, Mask]]:
    """Each node's component and side, and which components have a cut."""
    yield
    starts = np.flatnonzero(np.diff(graph.start)).astype(np.int32)
    order, entered_by = search(graph, np.ones(len(graph.dart), np.bool_), starts, True)
    is_first = entered_by[order] < 0
    component = np.zeros(len(entered_by), np.int32)
    component[order] = np.cumsum(is_first) - 1
    # The search order is already a rough sweep of a long graph. A short random walk sharpens it.
    value = np.zeros(len(entered_by))
    value[order] = np.arange(len(order))
    _blur(order, value)
    for _ in range(_WALK_STEPS):
        yield
        _walk(graph, order, value, np.empty_like(value))
    order = order[np.lexsort((value[order], component[order]))]
    bounds = np.append(np.flatnonzero(is_first), len(order))
    side, is_cut = np.zeros(len(entered_by), np.bool_), np.zeros(len(bounds) - 1, np.bool_)
    _sweep(graph, order, bounds, side, is_cut)
    return component, side, is_cut


@inner
def _blur(nodes: Ids, value: Floats) -> None:
    for node in nodes:
        value[node] += len(nodes) * unit_hash(node) / 8


@inner
def _walk(graph: Adjacency, nodes: Ids, value: Floats, averaged: Floats) -> None:
    start, _, neighbour = graph
    for node in nodes:
        total = 0.0
        for slot in range(start[node], start[node + 1]):
            total += value[neighbour[slot]]
        averaged[node] = 0.25 * value[node] + 0.75 * total / (start[node + 1] - start[node])
    for node in nodes:
        value[node] = averaged[node]


@inner
def _sweep(graph: Adjacency, order: Ids, bounds: Ints, side: Mask, is_cut: Mask) -> None:
    """In each component, put the prefix of least conductance on one side, if that is low."""
    start, _, neighbour = graph
    for component in range(len(is_cut)):
        nodes = order[bounds[component] : bounds[component + 1]]
        total = volume = boundary = best_size = 0
        for node in nodes:
            total += start[node + 1] - start[node]
        best = CONDUCTANCE
        for size, node in enumerate(nodes[:-1]):
            side[node] = True
            volume += start[node + 1] - start[node]
            for slot in range(start[node], start[node + 1]):
                boundary += -1 if side[neighbour[slot]] else 1
            if boundary < best * min(volume, total - volume):
                best, best_size = boundary / min(volume, total - volume), size + 1
        for node in nodes[best_size:]:
            side[node] = False
        is_cut[component] = best_size > 0

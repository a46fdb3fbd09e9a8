"""`Sparsify(H', J, Π)` (Theorem 8.1, Algorithm 4): a sparse J̃ ⊆ J, and short paths in it for all of J.

Parallel edges are merged first. Task 1 splits J into expanders and builds a sparse witness W on each. Task 2 embeds
W in J with low vertex congestion in H', Task 3 embeds J in W with low edge congestion, and J̃ is what the two
embeddings use together. It takes about O(m √n): one two-sided search for each edge.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.keys import densify
from detflow_nb._graph.paths import Paths, compose
from detflow_nb._jit import kernel
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._spanner.decompose import LEAST_DEGREE, decompose
from detflow_nb._spanner.embedding import embed, resources
from detflow_nb._spanner.expander import construct_expanders

# τ₁ over the largest vertex congestion that J itself has in H', and τ₂ over an even spread of paths of log n edges.
_VERTEX_ALLOWANCE = 6.0
_EDGE_ALLOWANCE = 1.0


class Sparsified(NamedTuple):
    kept: Mask
    paths: Paths  # A kept edge is its own path, and a loop's is empty.
    rounds: tuple[int, int]  # η₁ and η₂.


def sparsify(end: Ints, price: Floats, walks: Paths, host_end: Ints) -> Sparsified:
    """J has dart ends `end`, and its edges stand for `walks` in H', whose dart ends are `host_end`.

    Vertices are any int64 labels. Of parallel edges the one with the least `price` stays.
    """
    node, node_count = densify(end)
    stand_in, kept, most_degree = _merge_parallel(node, node_count, price)
    place = np.empty(0, np.int32)
    routes, rounds = Paths(np.zeros(1, np.int64), place), (0, 0)
    if most_degree >= LEAST_DEGREE:
        simple = np.flatnonzero(kept)
        piece, degree = decompose(node_count, node[2 * simple], node[2 * simple + 1])
        edges, piece = simple[piece >= 0], piece[piece >= 0]
        if len(edges):
            darts = _darts_of(edges)
            routes, rounds = _through_witness(node[darts], piece, degree, _host_vertices(edges, walks, host_end))
            routes = Paths(routes.start, darts[routes.dart].astype(np.int32))
            kept[edges] = False
            kept[routes.dart >> 1] = True
            place = np.zeros(len(kept), np.int32)
            place[edges] = np.arange(len(edges))
    return Sparsified(kept, _route_all(stand_in, kept, place, routes), rounds)


def _darts_of(edges: Ints) -> Ints:
    return np.stack((2 * edges, 2 * edges + 1), axis=1).ravel()


def _host_vertices(edges: Ints, walks: Paths, host_end: Ints) -> tuple[Ints, Ids]:
    """For each edge, both ends of every dart of its walk: a CSR of densely numbered vertices."""
    size = walks.start[edges + 1] - walks.start[edges]
    start = np.append(0, np.cumsum(size))
    darts = walks.dart[np.repeat(walks.start[edges] - start[:-1], size) + np.arange(start[-1])]
    return 2 * start, densify(host_end[_darts_of(darts >> 1)])[0]


def _through_witness(
    end: Ids, piece: Ids, least_degree: Ints, hosts: tuple[Ints, Ids]
) -> tuple[Paths, tuple[int, int]]:
    """The three tasks, on all pieces at once: a node that lies in several pieces has a copy in each."""
    dart_piece = np.repeat(piece, 2)
    end, node_count = densify(dart_piece.astype(np.int64) << 32 | end)
    piece_of = np.empty(node_count, np.int32)
    piece_of[end] = dart_piece

    wanted = np.bincount(end) / least_degree[piece_of]
    witness = np.stack(construct_expanders(*group_by(piece_of, len(least_degree)), wanted), axis=1).ravel()
    witness_piece = piece_of[witness[0::2]]

    host_load = np.bincount(hosts[1])
    vertices = resources(*hosts, np.full(len(host_load), _VERTEX_ALLOWANCE * host_load.max()))
    weight = least_degree[witness_piece].astype(np.float64)
    into_graph, first_rounds = embed(node_count, end, witness, weight, vertices)

    spread = np.bincount(piece) / np.bincount(witness_piece) * np.log2(np.bincount(piece_of))
    themselves = np.arange(len(weight) + 1), np.arange(len(weight), dtype=np.int32)
    edges = resources(*themselves, _EDGE_ALLOWANCE * spread[witness_piece] + 2)
    into_witness, second_rounds = embed(node_count, witness, end, np.ones(len(piece)), edges)
    return compose(into_witness, into_graph, end.astype(np.int64)), (first_rounds, second_rounds)


@kernel
def _merge_parallel(node: Ids, node_count: int, price: Floats) -> tuple[Ids, Mask, int]:
    """For each edge the dart that stands in for it (-1 for a loop), the edges that stand in, and their top degree."""
    low = np.empty(len(price), np.int32)
    for edge in range(len(price)):
        low[edge] = min(node[2 * edge], node[2 * edge + 1])
    start, order = group_by(low, node_count)
    stand_in, kept = np.empty(len(price), np.int32), np.zeros(len(price), np.bool_)
    best, degree = np.zeros(node_count, np.int32), np.zeros(node_count, np.int32)
    most_degree = 0
    for u in range(node_count):
        for edge in order[start[u] : start[u + 1]]:
            best[node[2 * edge] ^ node[2 * edge + 1] ^ u] = edge
        for edge in order[start[u] : start[u + 1]]:
            v = node[2 * edge] ^ node[2 * edge + 1] ^ u
            if price[edge] < price[best[v]] or (price[edge] == price[best[v]] and edge < best[v]):
                best[v] = edge
        for edge in order[start[u] : start[u + 1]]:
            v = node[2 * edge] ^ node[2 * edge + 1] ^ u
            stand_in[edge] = -1 if v == u else 2 * best[v] + (node[2 * best[v]] != node[2 * edge])
            kept[edge] = stand_in[edge] == 2 * edge
            degree[u] += kept[edge]
            degree[v] += kept[edge]
        most_degree = max(most_degree, degree[u])
    return stand_in, kept, most_degree


@kernel
def _route_all(stand_in: Ids, kept: Mask, place: Ids, routes: Paths) -> Paths:
    """Each edge takes the dart that stands in for it where that is kept, and otherwise that dart's route."""
    start = np.zeros(len(kept) + 1, np.int64)
    for edge, dart in enumerate(stand_in):
        size = 0
        if dart >= 0:
            size = 1 if kept[dart >> 1] else routes.start[place[dart >> 1] + 1] - routes.start[place[dart >> 1]]
        start[edge + 1] = start[edge] + size
    darts = np.empty(start[-1], np.int32)
    for edge, dart in enumerate(stand_in):
        size = start[edge + 1] - start[edge]
        for offset in range(size):
            if kept[dart >> 1]:
                darts[start[edge]] = dart
            else:
                step = routes.dart[routes.start[place[dart >> 1]] + (size - 1 - offset if dart & 1 else offset)]
                darts[start[edge] + offset] = step ^ (dart & 1)
    return Paths(start, darts)

"""A deterministic low-stretch spanning forest, by clustering at growing scales. About O(m log n).

At scale D the clusters so far are nodes, and an edge's *span* is the way from one cluster's centre through the edge
to the other's. Clusters are taken in order of the conductance Σ 1/ℓ around them. One that no centre has reached
within distance D becomes a centre, and every cluster joins its nearest centre along a shortest path.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.heap import Heap, heap_remove, heap_set
from detflow_nb._graph.keys import binary_order
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Floats, Ids

# Factors from 3 to 4 gave the least stretch on grids and expanders, and 4 needs the fewest rounds.
_GROWTH = 4.0


class Clusters(NamedTuple):
    """A union-find whose leaders are the centres, with a bound on each node's tree distance to the node `above` it."""

    above: Ids
    offset: Floats
    local: Ids  # A centre's number in this round, or -1.


class Links(NamedTuple):
    """The edges between clusters that are short enough to matter so far."""

    tail: Ids
    head: Ids
    edge: Ids
    span: Floats
    conductance: Floats


def low_stretch_forest(node_count: int, tail: Ids, head: Ids, length: Floats, weight: Floats | None = None) -> Ids:
    """The forest's edges. An edge of more weight counts as shorter, and so is stretched less."""
    if weight is not None and weight.any():
        length = length / np.sqrt(np.maximum(weight / weight.max(), 2.0**-40))
    size = len(tail)
    clusters = Clusters(np.full(node_count, -1, np.int32), np.zeros(node_count), np.full(node_count, -1, np.int32))
    links = Links(*np.empty((3, size), np.int32), *np.empty((2, size)))
    return _cluster(clusters, links, tail, head, length)


@kernel
def _cluster(clusters: Clusters, links: Links, tail: Ids, head: Ids, length: Floats) -> Ids:
    size, waiting = len(tail), binary_order(length)
    chosen, centres = np.empty(len(clusters.above), np.int32), np.empty(len(clusters.above), np.int32)
    admitted = count = chosen_count = 0
    scale = 0.0
    while admitted < size or count > 0:
        if count == 0:
            scale = max(scale, length[waiting[admitted]])
        scale *= _GROWTH
        while admitted < size and length[waiting[admitted]] <= 2.0 * scale:
            edge = waiting[admitted]
            links.tail[count], links.head[count], links.edge[count] = tail[edge], head[edge], edge
            links.span[count], links.conductance[count] = length[edge], 1.0 / length[edge]
            admitted, count = admitted + 1, count + 1
        count, centre_count = _lift_links(clusters, links, count, centres)
        graph = build_adjacency(centre_count, links.tail[:count], links.head[:count])
        distance, nearest, via = _grow_cells(graph, links, scale)
        for cluster, centre in enumerate(centres[:centre_count]):
            clusters.local[centre] = -1
            if nearest[cluster] != cluster:
                clusters.above[centre], clusters.offset[centre] = centres[nearest[cluster]], distance[cluster]
                chosen[chosen_count] = links.edge[via[cluster]]
                chosen_count += 1
        for link in range(count):
            links.tail[link], links.head[link] = centres[links.tail[link]], centres[links.head[link]]
    return chosen[:chosen_count]


@inner
def _centre(clusters: Clusters, node: int) -> tuple[int, float]:
    above, offset, _ = clusters
    total = 0.0
    while above[node] >= 0:
        parent = above[node]
        if above[parent] >= 0:
            above[node], offset[node] = above[parent], offset[node] + offset[parent]
        total, node = total + offset[node], above[node]
    return node, total


@inner
def _lift_links(clusters: Clusters, links: Links, count: int, centres: Ids) -> tuple[int, int]:
    """Move link ends to the local numbers of their centres, and drop links inside a cluster. Returns both counts."""
    kept = centre_count = 0
    for link in range(count):
        u, from_u = _centre(clusters, links.tail[link])
        v, from_v = _centre(clusters, links.head[link])
        if u != v:
            for centre in (u, v):
                if clusters.local[centre] < 0:
                    clusters.local[centre], centres[centre_count] = centre_count, centre
                    centre_count += 1
            links.tail[kept], links.head[kept], links.edge[kept] = (
                clusters.local[u],
                clusters.local[v],
                links.edge[link],
            )
            links.span[kept], links.conductance[kept] = links.span[link] + from_u + from_v, links.conductance[link]
            kept += 1
    return kept, centre_count


@kernel
def _grow_cells(graph: Adjacency, links: Links, scale: float) -> tuple[Floats, Ids, Ids]:
    """For each cluster the distance to its nearest centre, that centre, and the link that leads there."""
    start, dart, neighbour = graph
    size = len(start) - 1
    resistance, distance = np.empty(size), np.empty(size)
    for cluster in range(size):
        total = 0.0
        for slot in range(start[cluster], start[cluster + 1]):
            total += links.conductance[dart[slot] >> 1]
        resistance[cluster], distance[cluster] = 1.0 / total, np.inf
    nearest, via = np.empty(size, np.int32), np.empty(size, np.int32)
    heap = Heap(np.zeros(size + 1, np.int32), np.zeros(size + 1), np.zeros(size, np.int32))
    for centre in binary_order(resistance):
        if distance[centre] == np.inf:
            distance[centre], nearest[centre] = 0.0, centre
            heap_set(heap, centre, 0.0)
        while heap.item[0] > 0:
            cluster = heap.item[1]
            heap_remove(heap, cluster)
            for slot in range(start[cluster], start[cluster + 1]):
                other, link = neighbour[slot], dart[slot] >> 1
                through = distance[cluster] + links.span[link]
                # A cluster follows its parent to a new centre even where rounding hides the gain.
                if through <= scale and (
                    through < distance[other] or (through == distance[other] and via[other] == link)
                ):
                    distance[other], nearest[other], via[other] = through, centre, link
                    heap_set(heap, other, through)
    return distance, nearest, via

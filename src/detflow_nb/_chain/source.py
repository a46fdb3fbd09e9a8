"""The graph that a level reads, and the level's own copy of it. O(1) an edge.

A batch of updates is just the list of source edges that changed: a level compares each with its copy to find
deletions, splits and insertions. So a copy may be made in slices while the source changes.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.slices import Work, in_slices
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Mask
from detflow_nb._trees.routed import Graph

NO_EDGES = np.empty(0, np.int32)


class Source(NamedTuple):
    end: Ids  # By dart.
    length: Floats
    gradient: Floats
    present: Mask
    top: Ids  # Each edge's number in G_0's source.
    node_count: int  # Above every node's number.


class Batch(NamedTuple):
    edges: Ids
    renewed: Ids  # Those of `edges` that count as deleted and inserted again.


class Images(NamedTuple):
    """By source edge and node: one more than its number in the copy, or 0. Zeros cost nothing until they are used."""

    edge: Ids
    node: Ids
    origin: Ids  # By edge of the copy: the source edge.


def extract(source: Source, candidates: Ids, spare: int) -> Work[tuple[Graph, Images]]:
    """The graph of the candidates that are present, without isolated nodes. The images allow `spare` more updates."""
    size = len(candidates)
    edge_image, node_image = (np.zeros(count + 2 * spare, np.int32) for count in (len(source.top), source.node_count))
    images = Images(edge_image, node_image, np.empty(size + spare, np.int32))
    graph, count = Graph(0, *np.empty((2, size), np.int32), *np.empty((2, size))), np.zeros(2, np.int32)
    yield from in_slices(_copy, size, source, candidates, graph, images, count)
    edge_count, node_count = count.tolist()
    return Graph._make((node_count, *(column[:edge_count] for column in graph[1:]))), images


@inner
def _copy(source: Source, candidates: Ids, graph: Graph, images: Images, count: Ids, first: int, stop: int) -> None:
    for edge in candidates[first:stop]:
        if not source.present[edge] or images.edge[edge] > 0:
            continue
        copy, u, v = count[0], source.end[2 * edge], source.end[2 * edge + 1]
        for node in (u, v):
            if images.node[node] == 0:
                count[1] += 1
                images.node[node] = count[1]
        count[0] += 1
        images.edge[edge] = copy + 1
        images.origin[copy] = edge
        graph.tail[copy], graph.head[copy] = images.node[u] - 1, images.node[v] - 1
        graph.length[copy] = source.length[edge]
        graph.gradient[copy] = source.gradient[edge]

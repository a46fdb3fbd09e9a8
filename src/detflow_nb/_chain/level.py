"""One level of the chain: a graph G_i, its forest F, and the sparsified core graph S(G_i, F) (Lemmas 5.14 and 5.17).

A level reads its graph from the *source* above, and is the source of the level below. A batch of updates is just the
list of source edges that changed: the level compares each with its own copy to find deletions, splits and insertions.
Core edges are sparsified by length class, all classes in one spanner whose vertices are (component, class) pairs.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.keys import densify
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._spanner.dynamic import Spanner
from detflow_nb._spanner.routes import KEPT, distinct
from detflow_nb._trees import forest as forests
from detflow_nb._trees.forest import COMPONENTS, EDGES, NODES, LowStretchForest
from detflow_nb._trees.planting import Graph, plant_forest, routed_tree

_NONE = np.empty(0, np.int32)
# The spanner gets as many levels as keep its q near 2^this.
_SPANNER_BASE_BITS = 3


class Source(NamedTuple):
    end: Ids  # By dart.
    length: Floats
    gradient: Floats
    present: Mask
    top: Ids  # Each edge's number in G_0's source.
    edge_image: Ids  # Each edge's and node's number in the level below, or -1.
    node_image: Ids


class Batch(NamedTuple):
    edges: Ids
    renewed: Ids  # Those of `edges` that count as deleted and inserted again.


def new_source(end: Ids, length: Floats, gradient: Floats, present: Mask, top: Ids, node_count: int) -> Source:
    return Source(
        end, length, gradient, present, top, np.full(len(top), -1, np.int32), np.full(node_count, -1, np.int32)
    )


def extract(source: Source, edges: Ids) -> tuple[Graph, Ids]:
    """The graph of these source edges without its isolated nodes, and the nodes of its darts."""
    ends = source.end.reshape(-1, 2)[edges].ravel()
    node, node_count = densify(ends.astype(np.int64))
    return Graph(node_count, node[0::2].copy(), node[1::2].copy(), source.length[edges], source.gradient[edges]), ends


class Level:
    def __init__(self, source: Source, edges: Ids, reduction: int, weight: Floats | None) -> None:
        graph, ends = extract(source, edges)
        tree = routed_tree(graph, weight)
        size = len(edges)
        # The forest is built anew after so many updates, or once its components have doubled.
        self._updates_left = size // reduction + 4
        self.forest = plant_forest(graph, tree, reduction, 2 * self._updates_left, self._updates_left)
        self._most_components = 2 * self.component_count + 8
        self.stretch = np.maximum(tree.cycle_length, self.forest.edges.stretched[:size]) / graph.length
        room, slots = len(self.forest.edges.rank), len(self.forest.nodes.up)
        self.source, self.origin, self._node_origin = source, np.zeros(room, np.int32), np.zeros(slots, np.int32)
        self.origin[:size], self._node_origin[self.forest.edges.end[: 2 * size]] = edges, ends
        self._set_images(np.arange(size), np.arange(graph.node_count))
        stretched, gradient = self.forest.edges.stretched, self.forest.edges.core_gradient
        top = np.zeros(room, np.int32)
        self.core = new_source(np.zeros(2 * room, np.int32), stretched, gradient, np.zeros(room, np.bool_), top, slots)
        self._labels = np.full(2 * room, -1, np.int64)
        self._counted = self.forest.edges.in_forest.copy()
        everything = np.arange(size, dtype=np.int32)
        _label(self.forest, self.core, self._labels, everything, source.top, self.origin)
        components = self.component_count
        levels = max(1, components.bit_length() // _SPANNER_BASE_BITS)
        self.spanner = Spanner(self._labels, stretched, components, levels)
        self.core.present[:size] = self.spanner.routes.size[:size] == KEPT

    @property
    def edge_count(self) -> int:
        """How many edge numbers are in use, deleted edges included."""
        return int(self.forest.count[EDGES])

    @property
    def component_count(self) -> int:
        return int(self.forest.count[COMPONENTS])

    def can_take(self, update_count: int) -> bool:
        return update_count <= self._updates_left

    def dropped_count(self) -> int:
        """How many core edges between two components the spanner leaves out."""
        return int(np.count_nonzero((self.spanner.routes.size > 0) & (self.forest.edges.end[0::2] >= 0)))

    def tree_edges(self) -> Ids:
        """The edges of F, as far as `update` has reported its cuts."""
        return self.core.top[self._counted]

    def release(self) -> None:
        """Leave the source as it was found."""
        self._set_images(-1, -1)

    def _set_images(self, edge_image: Ints | int, node_image: Ints | int) -> None:
        self.source.edge_image[self.origin[: self.edge_count]] = edge_image
        self.source.node_image[self._node_origin[: self.forest.count[NODES]]] = node_image

    def update(self, batch: Batch, renew: bool) -> tuple[Batch, Ids, Ids] | None:
        """Apply a batch. Returns the batch for the level below, the edges whose cycle changed, and those cut from F.

        None means that the level is worn out, and must be built anew. With `renew`, the re-embedded set D is renewed
        in the level below, which the paper needs to keep the hidden witness stable.
        """
        if not self.can_take(len(batch.edges)):
            return None
        self._updates_left -= len(batch.edges)
        forest, core = self.forest, self.core
        old_edges, old_components = self.edge_count, self.component_count
        deletions = _absorb(forest, self.source, batch, self.origin, self._node_origin)
        if self.component_count > self._most_components:
            return None
        changed = forest.edges.changed[: forests.take_changes(forest)]
        _label(forest, core, self._labels, changed, self.source.top, self.origin)
        if self.edge_count > old_edges:
            self.spanner.insert(np.arange(old_edges, self.edge_count, dtype=np.int32))
        renewed = _NONE
        if update_count := deletions + self.component_count - old_components:
            rerouted, reembedded = self.spanner.update(changed, update_count)
            renewed = reembedded if renew else _NONE
            changed = distinct(np.concatenate((changed, rerouted, renewed)), self.spanner.routes.seen)
        passed, cut = np.empty((2, len(changed)), np.int32)
        passed_count, cut_count = _compare(
            forest, core, self.spanner.routes.size, self._counted, changed, old_components, passed, cut
        )
        passed = passed[:passed_count]
        if len(renewed):
            passed = distinct(np.concatenate((passed, renewed)), self.spanner.routes.seen)
        return Batch(passed, renewed), changed, cut[:cut_count]


@inner
def _absorb(forest: LowStretchForest, source: Source, batch: Batch, origin: Ids, node_origin: Ids) -> int:
    """Bring the forest's graph in line with the source. Returns the number of deletions."""
    image, end, deletions = source.edge_image, forest.edges.end, 0
    for stage, edges in enumerate((batch.renewed, batch.edges)):
        for edge in edges:
            if image[edge] >= 0 and (stage == 0 or not source.present[edge]):
                forests.delete_edge(forest, image[edge])
                image[edge] = -1
                deletions += 1
    for stage in range(2):  # Every node that splits becomes a root before any dart moves.
        for edge in batch.edges:
            for side in range(2 if image[edge] >= 0 else 0):
                dart, wanted = 2 * image[edge] + side, source.end[2 * edge + side]
                if source.node_image[wanted] != end[dart] and stage == 0:
                    forests.make_root(forest, end[dart])
                elif source.node_image[wanted] != end[dart]:
                    forests.move_dart(forest, dart, _image_of(forest, source, node_origin, wanted, end[dart]))
    for edge in batch.edges:
        if image[edge] < 0 and source.present[edge]:
            u = _image_of(forest, source, node_origin, source.end[2 * edge], -1)
            v = _image_of(forest, source, node_origin, source.end[2 * edge + 1], -1)
            image[edge] = forests.insert_edge(forest, u, v, source.length[edge], source.gradient[edge])
            origin[image[edge]] = edge
    return deletions


@inner
def _image_of(forest: LowStretchForest, source: Source, node_origin: Ids, node: int, split_from: int) -> int:
    if source.node_image[node] < 0:
        source.node_image[node] = forests.add_node(forest, split_from)
        node_origin[source.node_image[node]] = node
    return source.node_image[node]


@inner
def _label(forest: LowStretchForest, core: Source, labels: Ints, edges: Ids, source_top: Ids, origin: Ids) -> None:
    """Give the edges their spanner vertices: the component of each end, and the binary exponent of the core length."""
    length_bits = core.length.view(np.int64)
    for edge in edges:
        core.top[edge] = source_top[origin[edge]]
        for dart in range(2 * edge, 2 * edge + 2):
            node = forest.edges.end[dart]
            labels[dart] = -1 if node < 0 else (forest.nodes.component[node] << 11) | (length_bits[edge] >> 52)
            core.end[dart] = labels[dart] >> 11


@inner
def _compare(
    forest: LowStretchForest,
    core: Source,
    route_size: Ints,
    counted: Mask,
    edges: Ids,
    old_components: int,
    passed: Ids,
    cut: Ids,
) -> tuple[int, int]:
    """List the edges in which S(G_i, F) differs from the level below, and those that left F. Returns both counts."""
    passed_count = cut_count = 0
    for edge in edges:
        was_present = core.present[edge]
        core.present[edge] = route_size[edge] == KEPT and forest.edges.end[2 * edge] >= 0
        newest = max(core.end[2 * edge], core.end[2 * edge + 1])  # An end only ever moves to a new component.
        if core.present[edge] != was_present or (was_present and newest >= old_components):
            passed[passed_count] = edge
            passed_count += 1
        if counted[edge] and not forest.edges.in_forest[edge]:
            counted[edge], cut[cut_count] = False, core.top[edge]
            cut_count += 1
    return passed_count, cut_count

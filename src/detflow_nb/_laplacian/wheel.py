"""The preconditioner for expanders, where elimination fills in: the spanning tree, and a hub for all other edges.

Every edge off the tree is replaced by a spoke from each of its ends to one new node. On an expander a node's many
neighbours are near the average potential, which is what the hub takes. A tree with a hub eliminates exactly, from the
leaves, so building takes O(m) and applying O(n).
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.forest import Forest
from detflow_nb._graph.intrinsics import prefetch
from detflow_nb._jit import inner
from detflow_nb._laplacian.matrix import Entries, Laplacian
from detflow_nb._model.arrays import Floats, Ids, Links

_AHEAD = 32  # How many rows or edges ahead their nodes are fetched.


class Rows(NamedTuple):
    """A row for each node, leaves first. A root's parent is the ground."""

    node: Links
    parent: Links
    to_parent: Floats  # The share of the node's load that goes there.
    to_hub: Floats
    inverse_pivot: Floats


class Wheel:
    def __init__(self, matrix: Laplacian) -> None:
        self._matrix = matrix
        size = matrix.division.node_count
        self._rows = Rows._make((*np.empty((2, size), np.uint32), *np.empty((3, size))))
        self._values = np.zeros(size + 1)
        self._hub_inverse_pivot = self._hub_potential = 0.0
        #: The load before `pass_up`, and the potentials after `pass_down`.
        self.stretches = matrix.division.cut(self._values)

    def build(self, tree: Forest) -> None:
        size = len(self._rows.node)
        self._rows.node[:] = np.concatenate((tree.upward, np.flatnonzero(tree.parent[:size] < 0)))
        matrix, upward = self._matrix, np.zeros(size)

        def split(edges: Entries, own: slice, spoke: Floats) -> None:
            spoke[own] = spoke[matrix.division.shared] = 0.0
            _split_edges(edges, tree.parent, upward, spoke)

        matrix.workers.map(split, matrix.chunks, matrix.division.own, matrix.scratch)
        spoke = np.append(matrix.division.total(matrix.scratch), 0.0)
        pivot = _eliminate(self._rows, tree.parent, upward, spoke, np.append(matrix.ground, 0.0))
        self._hub_inverse_pivot = 1 / pivot if pivot > 0 else 0.0

    def pass_up(self) -> float:
        """The first half of a solve. Returns load · potential."""
        energy, hub_load = _pass_loads_up(self._rows, self._values)
        self._hub_potential = hub_load * self._hub_inverse_pivot
        return energy + hub_load * self._hub_potential

    def pass_down(self) -> None:
        self._values[-1] = 0.0
        _pass_potentials_down(self._rows, self._values, self._hub_potential)


@inner
def _split_edges(edges: Entries, parent: Ids, upward: Floats, spoke: Floats) -> None:
    """Give each node the weight of its edge to its parent, and the total of its edges off the tree."""
    low, high, weight = edges
    for edge in range(len(low)):
        prefetch(parent, high[min(edge + _AHEAD, len(high) - 1)])
        u, v = low[edge], high[edge]
        if parent[u] == v:
            upward[u] = weight[edge]
        elif parent[v] == u:
            upward[v] = weight[edge]
        else:
            spoke[u] += weight[edge]
            spoke[v] += weight[edge]


@inner
def _eliminate(rows: Rows, parent: Ids, upward: Floats, spoke: Floats, ground: Floats) -> float:
    """Returns the hub's pivot: its weight to the ground once all nodes are gone."""
    hub_to_ground = 0.0
    for row, node in enumerate(rows.node):
        above = np.uint32(parent[node] if parent[node] >= 0 else len(rows.node))
        scale = 1.0 / (upward[node] + spoke[node] + ground[node])
        rows.parent[row] = above
        rows.inverse_pivot[row] = scale
        rows.to_parent[row] = upward[node] * scale
        rows.to_hub[row] = spoke[node] * scale
        spoke[above] += rows.to_parent[row] * spoke[node]
        ground[above] += rows.to_parent[row] * ground[node]
        hub_to_ground += rows.to_hub[row] * ground[node]
    return hub_to_ground


@inner
def _pass_loads_up(rows: Rows, values: Floats) -> tuple[float, float]:
    node, parent, to_parent, to_hub, inverse_pivot = rows
    energy = hub_load = 0.0
    for row in range(len(node)):
        prefetch(values, parent[min(row + _AHEAD, len(node) - 1)])
        load = values[node[row]]
        values[parent[row]] += to_parent[row] * load
        hub_load += to_hub[row] * load
        values[node[row]] = kept = load * inverse_pivot[row]
        energy += load * kept
    return energy, hub_load


@inner
def _pass_potentials_down(rows: Rows, values: Floats, hub: float) -> None:
    node, parent, to_parent, to_hub, _ = rows
    for back in range(len(node)):
        row = np.uint64(len(node) - 1 - back)
        prefetch(values, parent[max(len(node) - 1 - back - _AHEAD, 0)])
        values[node[row]] += to_parent[row] * values[parent[row]] + to_hub[row] * hub

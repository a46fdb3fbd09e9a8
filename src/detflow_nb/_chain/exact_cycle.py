"""Cycles written out edge by edge, and the exact static min-ratio cycle that the chain is judged by.

The exact one is Newton's method on the ratio: a cycle that is negative under the costs ±g + λ ℓ has a ratio below -λ,
and gives the next λ. Each round is a Bellman-Ford search, O(n m) at worst and far less in practice.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._chain.store import EdgeStore
from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._graph.forest import root_forest
from detflow_nb._graph.slices import finish
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints
from detflow_nb._model.graphs import checked_edges, checked_gradients, checked_lengths
from detflow_nb._trees.routed import Graph, routed_tree

# A cycle must beat the best ratio by this share, so that rounding error cannot keep the search going.
_IMPROVEMENT = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    """A circulation with `flow` on `edges` and none elsewhere. `ratio` is g · flow / Σ ℓ |flow|."""

    edges: Ints
    flow: Ints
    ratio: float

    def __repr__(self) -> str:
        return f"<Cycle: {len(self.edges)} edges, ratio {self.ratio:.6g}>"


def _cycle_of(darts: Ints, gradient: Floats, length: Floats) -> Cycle:
    edges, place = np.unique(darts >> 1, return_inverse=True)
    flow = np.bincount(place, 1 - 2 * (darts & 1)).astype(np.int64)
    edges, flow = edges[flow != 0].astype(np.int64), flow[flow != 0]
    return Cycle(edges, flow, float((gradient[edges] * flow).sum() / (length[edges] * np.abs(flow)).sum()))


def is_noise(cycle: Cycle, gradient: Floats) -> bool:
    """Whether the cycle's gradient is within the rounding error of its terms."""
    parts = gradient[cycle.edges] * cycle.flow
    return bool(abs(parts.sum()) <= 2.0**-50 * np.abs(parts).sum())


def explicit_cycle(store: EdgeStore, tree_edges: Ids, darts: Ids) -> Cycle:
    """The cycle that paths of the tree make of these off-tree darts."""
    end = store.source.end
    tree = root_forest(store.node_count, end[0::2].copy(), end[1::2].copy(), tree_edges, 0)
    walk = darts.tolist()
    for dart in darts.tolist():
        for side in range(2):  # Up from the head and down to the tail: the shared parts cancel.
            node = end[dart ^ 1 ^ side]
            while tree.parent[node] >= 0:
                walk.append(tree.dart[node] ^ side)
                node = tree.parent[node]
    return _cycle_of(np.array(walk), store.source.gradient, store.source.length)


def min_ratio_cycle(tail: ArrayLike, head: ArrayLike, gradient: ArrayLike, length: ArrayLike) -> Cycle | None:
    """The cycle of least ratio (Definition 4.2), with edges used either way; or None if no cycle goes downhill.

    >>> min_ratio_cycle([0, 1, 0], [1, 0, 1], gradient=[1, 2, 4], length=[1, 1, 2])
    <Cycle: 2 edges, ratio -2>
    """
    node_count, tails, heads = checked_edges(tail, head)
    gradients, lengths = checked_gradients(gradient, len(tails)), checked_lengths(length, len(tails))
    end = np.stack((tails, heads), axis=1).ravel()
    best: Cycle | None = None
    graph = build_adjacency(node_count, tails, heads)
    # Potentials change no cycle. Those of a tree keep distances small, so that no steep edge hides a cycle.
    tree = finish(routed_tree(Graph(node_count, tails, heads, lengths, gradients), None))
    tree.cycle_gradient[tree.edges] = 0.0
    signed = np.stack((tree.cycle_gradient, -tree.cycle_gradient), axis=1).ravel()
    while True:
        goal = 0.0 if best is None else best.ratio * (1 + _IMPROVEMENT)
        darts = _negative_cycle(graph, end, signed - goal * np.repeat(lengths, 2))
        found = None if darts is None else _cycle_of(darts, gradients, lengths)
        if found is None or is_noise(found, gradients) or not found.ratio < (0.0 if best is None else best.ratio):
            return best
        best = found


def _negative_cycle(graph: Adjacency, end: Ids, cost: Floats) -> Ints | None:
    node_count = len(graph.start) - 1
    distance, entered_by = np.zeros(node_count), np.full(node_count, -1, np.int32)
    while _relax_all(graph, cost, distance, entered_by):
        if (node := _node_on_cycle(end, entered_by, np.full(node_count, -1, np.int32))) >= 0:
            darts = [int(entered_by[node])]
            while end[darts[-1]] != node:
                darts.append(int(entered_by[end[darts[-1]]]))
            return np.array(darts)
    return None


@inner
def _relax_all(graph: Adjacency, cost: Floats, distance: Floats, entered_by: Ids) -> bool:
    changed = False
    for turn in range(2 * len(distance)):  # Up and down, so that a path takes one call whichever way it runs.
        node = min(turn, 2 * len(distance) - 1 - turn)
        for slot in range(graph.start[node], graph.start[node + 1]):
            dart, other = graph.dart[slot], graph.neighbour[slot]
            through = distance[node] + cost[dart]
            # Neither rounding error nor the way straight back may pass for a cycle.
            margin = 2.0**-48 * (abs(distance[node]) + abs(cost[dart]))
            if through < distance[other] - margin and (entered_by[node] != dart ^ 1 or other == node):
                distance[other], entered_by[other], changed = through, dart, True
    return changed


@inner
def _node_on_cycle(end: Ids, entered_by: Ids, reached_from: Ids) -> int:
    for first in range(len(entered_by)):
        node = first
        while reached_from[node] < 0 and entered_by[node] >= 0:
            reached_from[node], node = first, end[entered_by[node]]
        if reached_from[node] == first:
            return node
    return -1

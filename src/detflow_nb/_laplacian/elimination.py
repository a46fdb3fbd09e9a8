"""Approximate Cholesky elimination of a grounded Laplacian, in about O(m log n).

Nodes go in the order of their numbers. Eliminating one would join its neighbours in a clique; a tree with the
same expected Laplacian takes the clique's place, so the number of edges never grows. A fixed hash picks the tree.
Edges to the ground are passed on exactly. Every pivot is a sum of positive terms, so no digits cancel.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.hashing import unit_hash
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ints, Links


class Entries(NamedTuple):
    """Numbers on pairs of nodes, sorted by the lower node. Flat lists spare hot loops a branch at each short row."""

    low: Links
    high: Links
    value: Floats


class Fill(NamedTuple):
    """The edges that elimination adds, each in a linked list at its lower end. Slot 0 heads the free list."""

    first: Links
    following: Links
    other: Links
    weight: Floats
    place: Links  # Where a neighbour of the current node stands in its row.


def new_fill(node_count: int, edge_count: int) -> Fill:
    slots = edge_count + 2
    return Fill(
        np.zeros(node_count, np.uint32),
        np.arange(1, slots + 1, dtype=np.uint32),
        np.empty(slots, np.uint32),
        np.empty(slots),
        np.zeros(node_count, np.uint32),
    )


@inner
def eliminate(
    matrix: Entries, factor: Entries, fill: Fill, ground: Floats, inverse_pivot: Floats, cursor: Ints, last: int
) -> None:
    """Eliminate nodes up to `last`, or until the factor may be full. `cursor` is the next node, edge and entry.

    In the factor, a node passes the share `value` of its load to each higher node, and keeps load * inverse_pivot.
    """
    node, edge, begin = cursor[0], cursor[1], cursor[2]
    while node < last and begin + len(ground) - node <= len(factor.high):
        edge, end = _gather_row(matrix, factor, fill, node, edge, begin)
        high, share = factor.high[begin:end], factor.value[begin:end]
        _sort_by_weight(high, share)
        total = 0.0
        for weight in share:
            total += weight
        inverse_pivot[node] = scale = 1.0 / (total + ground[node])
        _add_clique_tree(high, share, fill, begin, scale)
        for place in range(len(high)):
            share[place] *= scale
            ground[high[place]] += share[place] * ground[node]
            factor.low[np.uint64(begin + place)] = node
        node, begin = node + 1, end
    cursor[0], cursor[1], cursor[2] = node, edge, begin


@inner
def _gather_row(matrix: Entries, factor: Entries, fill: Fill, node: int, edge: int, begin: int) -> tuple[int, int]:
    """Write the node's own and added edges into its row, merging parallel ones. Returns the next edge and entry."""
    high, weight, size = factor.high[begin:], factor.value[begin:], np.uint32(0)
    while edge < len(matrix.low) and matrix.low[edge] == node:
        high[size], weight[size], fill.place[matrix.high[edge]] = matrix.high[edge], matrix.value[edge], size
        edge, size = edge + 1, np.uint32(size + 1)
    slot = fill.first[node]
    while slot != 0:
        other = fill.other[slot]
        place = fill.place[other]
        if place < size and high[place] == other:
            weight[place] += fill.weight[slot]
        else:
            high[size], weight[size], fill.place[other] = other, fill.weight[slot], size
            size = np.uint32(size + 1)
        following = fill.following[slot]
        fill.following[slot], fill.following[0] = fill.following[0], slot
        slot = following
    fill.first[node] = 0
    return edge, begin + int(size)


@inner
def _sort_by_weight(other: Links, weight: Floats) -> None:
    """Shell sort, lightest first. Most rows are short, and get one insertion pass."""
    gap = np.uint64(1)
    while gap * 9 < len(other):
        gap = np.uint64(3) * gap + np.uint64(1)
    while gap > 0:
        for slot in range(gap, np.uint64(len(other))):
            moving, key, hole = other[slot], weight[slot], np.uint64(slot)
            while hole >= gap and weight[hole - gap] > key:
                other[hole], weight[hole] = other[hole - gap], weight[hole - gap]
                hole -= gap
            other[hole], weight[hole] = moving, key
        gap //= np.uint64(3)


@inner
def _add_clique_tree(other: Links, weight: Floats, fill: Fill, seed: int, inverse_pivot: float) -> None:
    """Join each neighbour to one heavier neighbour, picked in proportion to weight."""
    last = len(other) - 1
    heavier = weight[last] if last >= 0 else 0.0
    for slot in range(last - 1, -1, -1):
        partner, left = last, unit_hash(seed + slot) * heavier - weight[last]
        while left > 0.0 and partner > slot + 1:
            partner -= 1
            left -= weight[partner]
        _add_edge(fill, other[slot], other[partner], weight[slot] * heavier * inverse_pivot)
        heavier += weight[slot]


@inner
def _add_edge(fill: Fill, u: np.uint32, v: np.uint32, weight: float) -> None:
    new = fill.following[0]
    fill.following[0] = fill.following[new]
    fill.other[new], fill.weight[new] = max(u, v), weight
    fill.following[new], fill.first[min(u, v)] = fill.first[min(u, v)], new


@inner
def hand_over(giver: Fill, taker: Fill, first_node: int) -> None:
    """Move the edges that one half's elimination left among the separator's nodes."""
    for node in range(first_node, len(giver.first)):
        while giver.first[node] != 0:
            slot = giver.first[node]
            _add_edge(taker, np.uint32(node), giver.other[slot], giver.weight[slot])
            giver.first[node] = giver.following[slot]
            giver.following[slot], giver.following[0] = giver.following[0], slot


@inner
def pass_loads_up(factor: Entries, inverse_pivot: Floats, values: Floats, own: Floats) -> float:
    """The first half of a solve, in place. `own` is the part's stretch of `values`. Returns its load · potential."""
    low, high, share = factor
    for entry in range(len(low)):
        values[high[entry]] += share[entry] * values[low[entry]]
    energy = 0.0
    for node in range(len(own)):
        energy += own[node] * own[node] * inverse_pivot[node]
        own[node] *= inverse_pivot[node]
    return energy


@inner
def pass_potentials_down(factor: Entries, values: Floats) -> None:
    low, high, share = factor
    for back in range(len(low)):
        entry = np.uint64(len(low) - 1 - back)
        values[low[entry]] += share[entry] * values[high[entry]]


@inner
def add_edge_flows(matrix: Entries, potential: Floats, outflow: Floats) -> float:
    """Add each edge's flow to its ends. Returns potential · outflow, as a sum of squares."""
    low, high, weight = matrix
    energy = 0.0
    for edge in range(len(low)):
        drop = potential[low[edge]] - potential[high[edge]]
        outflow[low[edge]] += weight[edge] * drop
        outflow[high[edge]] -= weight[edge] * drop
        energy += weight[edge] * drop * drop
    return energy

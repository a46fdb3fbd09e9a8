"""Approximate Cholesky elimination of a grounded Laplacian, in about O(m log n).

Nodes go in the order of their numbers. Eliminating one would join its neighbours in a clique; a tree with the
same expected Laplacian takes the clique's place, so the number of edges never grows. A fixed hash picks the tree.
Edges to the ground are passed on exactly. Every pivot is a sum of positive terms, so no digits cancel.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.hashing import unit_hash
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints, Links


class Laplacian(NamedTuple):
    """Edges to higher nodes in CSR form, and each node's edge to the ground, whose potential is 0."""

    start: Links
    other: Links
    weight: Floats
    ground: Floats


class Factor(NamedTuple):
    """Node v passes `share` of its load to each `other` in its CSR row, and keeps load * inverse_pivot."""

    start: Ints
    other: Links
    share: Floats
    inverse_pivot: Floats


class Fill(NamedTuple):
    """The edges that elimination adds, each in a linked list at its lower end. Slot 0 heads the free list."""

    first: Ids
    following: Ids
    other: Ids
    weight: Floats
    place: Ids  # Where a neighbour of the current node stands in its row.


def new_fill(node_count: int, edge_count: int) -> Fill:
    slots = edge_count + 2
    return Fill(
        np.zeros(node_count, np.int32),
        np.arange(1, slots + 1, dtype=np.int32),
        np.empty(slots, np.int32),
        np.empty(slots),
        np.zeros(node_count, np.int32),
    )


@inner
def eliminate(matrix: Laplacian, factor: Factor, fill: Fill, ground: Floats, first: int, last: int) -> int:
    """Eliminate nodes from `first` up to `last`, or until the factor may be full. Returns the next node."""
    for node in range(first, last):
        begin = factor.start[node]
        if begin + len(ground) - node > len(factor.other):
            return node
        end = _gather_row(matrix, factor, fill, node)
        factor.start[node + 1] = end
        _sort_by_weight(factor.other, factor.share, begin, end)
        total = 0.0
        for slot in range(begin, end):
            total += factor.share[slot]
        inverse_pivot = factor.inverse_pivot[node] = 1.0 / (total + ground[node])
        _add_clique_tree(factor, fill, begin, end, inverse_pivot)
        for slot in range(begin, end):
            factor.share[slot] *= inverse_pivot
            ground[factor.other[slot]] += factor.share[slot] * ground[node]
    return last


@inner
def _gather_row(matrix: Laplacian, factor: Factor, fill: Fill, node: int) -> int:
    """Write the node's own and added edges into its row, merging parallel ones. Returns the row's end."""
    begin = end = factor.start[node]
    for edge in range(matrix.start[node], matrix.start[node + 1]):
        factor.other[end], factor.share[end] = matrix.other[edge], matrix.weight[edge]
        fill.place[matrix.other[edge]] = end - begin
        end += 1
    slot = fill.first[node]
    while slot != 0:
        other = fill.other[slot]
        place = begin + fill.place[other]
        if place < end and factor.other[place] == other:
            factor.share[place] += fill.weight[slot]
        else:
            factor.other[end], factor.share[end] = other, fill.weight[slot]
            fill.place[other] = end - begin
            end += 1
        following = fill.following[slot]
        fill.following[slot], fill.following[0] = fill.following[0], slot
        slot = following
    fill.first[node] = 0
    return end


@inner
def _sort_by_weight(other: Links, weight: Floats, begin: int, end: int) -> None:
    """Shell sort, lightest first. Most rows are short, and get one insertion pass."""
    gap = 1
    while gap * 9 < end - begin:
        gap = 3 * gap + 1
    while gap > 0:
        for slot in range(begin + gap, end):
            moving, key, hole = other[slot], weight[slot], slot
            while hole - gap >= begin and weight[hole - gap] > key:
                other[hole], weight[hole] = other[hole - gap], weight[hole - gap]
                hole -= gap
            other[hole], weight[hole] = moving, key
        gap //= 3


@inner
def _add_clique_tree(factor: Factor, fill: Fill, begin: int, end: int, inverse_pivot: float) -> None:
    """Join each neighbour to one heavier neighbour, picked in proportion to weight."""
    if end - begin < 2:
        return
    heavier = factor.share[end - 1]
    for slot in range(end - 2, begin - 1, -1):
        partner, left = end - 1, unit_hash(slot) * heavier - factor.share[end - 1]
        while left > 0.0 and partner > slot + 1:
            partner -= 1
            left -= factor.share[partner]
        u, v = factor.other[slot], factor.other[partner]
        new = fill.following[0]
        fill.following[0] = fill.following[new]
        fill.other[new], fill.weight[new] = max(u, v), factor.share[slot] * heavier * inverse_pivot
        fill.following[new], fill.first[min(u, v)] = fill.first[min(u, v)], new
        heavier += factor.share[slot]


@inner
def substitute(factor: Factor, load: Floats, potential: Floats) -> float:
    """Solve the factored system. Returns load · potential, as a sum of squares."""
    start, other, share, inverse_pivot = factor
    node_count = len(inverse_pivot)
    for node in range(node_count):
        potential[node] = load[node]
    energy = 0.0
    for node in range(node_count):
        held = potential[node]
        for slot in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            potential[other[slot]] += share[slot] * held
        potential[node] = held * inverse_pivot[node]
        energy += held * potential[node]
    for node in range(node_count - 1, -1, -1):
        value = potential[node]
        for slot in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            value += share[slot] * potential[other[slot]]
        potential[node] = value
    return energy


@inner
def multiply(matrix: Laplacian, potential: Floats, outflow: Floats) -> float:
    """outflow = matrix · potential. Returns potential · outflow, as a sum of squares."""
    start, other, weight, ground = matrix
    energy = 0.0
    for node in range(len(ground) - 1, -1, -1):
        own = potential[node]
        total = ground[node] * own
        local = total * own
        for edge in range(start[node], start[node + 1]):
            drop = own - potential[other[edge]]
            flow = weight[edge] * drop
            total += flow
            local += flow * drop
            outflow[other[edge]] -= flow
        outflow[node] = total
        energy += local
    return energy

"""Approximate Cholesky elimination of a grounded Laplacian, in about O(m log n).

Nodes go in the order of their numbers. Eliminating one joins its neighbours in a clique. Beyond four of them, a tree
with the same expected Laplacian takes the clique's place, so there are O(m) edges throughout. A fixed hash picks it.
Edges to the ground are passed on exactly. Every pivot is a sum of positive terms, so no digits cancel.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.hashing import unit_hash
from detflow_nb._jit import inlined, inner
from detflow_nb._laplacian.fill import BLOCK, Fill, add_edge, enter_block, slots_needed
from detflow_nb._laplacian.matrix import Entries
from detflow_nb._model.arrays import Array, Floats, Ints, Links

#: A share is a whole number of parts in this many.
WHOLE = 2**14
# A row's lightest neighbours, up to this many parts in all, leave their load to the heaviest.
_NEGLIGIBLE = WHOLE // 128
_EXACT_ROW, _SHORT_ROW = 4, 10
_CLASSES = 16

#: The fields of a cursor. WORK counts the edges of all rows so far.
NODE, EDGE, ENTRY, WORK = range(4)


class Shares(NamedTuple):
    """The factor's rows, one after another. A node passes a share of its load to each of some higher nodes.

    The lists are flat, which spares hot loops a branch at each short row. No row is empty.
    """

    high: Links
    code: Array  # Twice the share, plus 1 at the end of a row.


class Row(NamedTuple):
    """The neighbours of the node being eliminated."""

    other: Links
    weight: Floats
    place: Links  # By node: where it stands in the row, if it does.
    order: Ints  # Lightest first. The low half of each is a place.
    heavier: Floats  # By rank: the weight of this neighbour and all after it.
    class_start: Links


def new_row(node_count: int) -> Row:
    """No field needs clearing: a place counts only if the row confirms it."""
    other, place = np.empty((2, node_count + 1), np.uint32)
    weight, heavier = np.empty(node_count + 1), np.empty(node_count + 1)
    return Row(other, weight, place, np.empty(node_count, np.int64), heavier, np.empty(_CLASSES, np.uint32))


@inner
def eliminate(
    edges: Entries, shares: Shares, fill: Fill, row: Row, ground: Floats, inverse_pivot: Floats, cursor: Ints,
    last_node: int, most_work: int,
) -> int:  # fmt: skip
    """Eliminate nodes until either limit is reached. Returns 0, or the room that the next row needs and lacks."""
    node, edge, entry, work = cursor[NODE], cursor[EDGE], cursor[ENTRY], cursor[WORK]
    while node < last_node and work < most_work:
        if node % BLOCK == 0:
            enter_block(fill, node // BLOCK)
        edge, size = _gather(edges, fill, row, node, edge)
        room = size + _EXACT_ROW
        if entry + room > len(shares.high) or slots_needed(fill, room) > len(fill.slots):
            return room
        fill.first[node] = 0
        _sort(row, size)
        total = _sum_from_heaviest(row, size)
        inverse_pivot[node] = scale = 1.0 / (total + ground[node])
        if size <= _EXACT_ROW:
            _add_clique(row, size, fill, scale)
        else:
            _add_clique_tree(row, size, fill, work, scale)
        grounded = ground[node] * scale
        for place in range(size):
            ground[row.other[place]] += row.weight[place] * grounded
        entry = _write_shares(row, size, scale, shares, node, entry)
        node += 1
        work += size + 1
        cursor[NODE], cursor[EDGE], cursor[ENTRY], cursor[WORK] = node, edge, entry, work
    return 0


@inlined
def _gather(edges: Entries, fill: Fill, row: Row, node: int, edge: int) -> tuple[int, int]:
    """Put the node's own and added edges in the row, merging parallel ones. Returns the next edge and the size."""
    size = np.uint32(0)
    while edge < len(edges.low) and edges.low[np.uint64(edge)] == node:
        other = edges.high[np.uint64(edge)]
        row.other[size], row.weight[size], row.place[other] = other, edges.value[np.uint64(edge)], size
        edge += 1
        size = np.uint32(size + 1)
    slots, slot = fill.slots, fill.first[node]
    while slot != 0:
        other = slots[slot].other
        row.other[size], row.weight[size] = other, 0.0
        place = min(row.place[other], size)
        place = place if row.other[place] == other else size
        row.weight[place] += slots[slot].weight
        row.place[other] = place
        size = np.uint32(size + (place == size))
        slot = slots[slot].following
    return edge, int(size)


@inlined
def _sort(row: Row, size: int) -> None:
    """Order the row by weight. Any order keeps the expectation, so near enough will do."""
    order = row.order
    if size > _SHORT_ROW:
        _sort_by_exponent(row, size)
        return
    for end in range(size):  # Insertion with no branch that depends on the data.
        moving = (_bits(row.weight[end]) >> 32 << 32) | end
        for rank in range(end):
            order[rank], moving = min(order[rank], moving), max(order[rank], moving)
        order[end] = moving


@inlined
def _sort_by_exponent(row: Row, size: int) -> None:
    start, top = row.class_start, 0
    for place in range(size):
        top = max(top, _bits(row.weight[place]))
    for index in range(_CLASSES):
        start[index] = 0
    for place in range(size):
        start[_weight_class(row.weight[place], top)] += 1
    left = size
    for index in range(_CLASSES):
        start[index] = left = left - start[index]
    for place in range(size):
        weight_class = _weight_class(row.weight[place], top)
        row.order[start[weight_class]] = place
        start[weight_class] += 1


@inlined
def _weight_class(weight: float, top: int) -> np.uint64:
    """About log₂ of the factor by which it is lighter than the weight with the bits `top`."""
    return np.uint64(min((top - _bits(weight)) >> 52, _CLASSES - 1))


@inlined
def _bits(weight: float) -> int:
    return int(np.float64(weight).view(np.int64))


@inlined
def _sum_from_heaviest(row: Row, size: int) -> float:
    row.heavier[size] = total = 0.0
    for rank in range(size - 1, -1, -1):
        total += row.weight[np.uint32(row.order[np.uint64(rank)])]
        row.heavier[np.uint64(rank)] = total
    return total


@inlined
def _add_clique(row: Row, size: int, fill: Fill, inverse_pivot: float) -> None:
    for place in range(size):
        share = row.weight[place] * inverse_pivot
        for earlier in range(place):
            add_edge(fill, row.other[place], row.other[earlier], share * row.weight[earlier])


@inlined
def _add_clique_tree(row: Row, size: int, fill: Fill, seed: int, inverse_pivot: float) -> None:
    """Join each neighbour to one heavier neighbour, picked in proportion to weight."""
    for rank in range(size - 1):
        heavier = row.heavier[np.uint64(rank + 1)]
        drawn = unit_hash(seed + rank) * heavier
        partner, choices = 0, size
        while choices > 1:
            half = choices >> 1
            partner += half & ((_bits(drawn) - _bits(row.heavier[np.uint64(partner + half)])) >> 63)
            choices -= half
        light, heavy = np.uint32(row.order[rank]), np.uint32(row.order[np.uint64(max(partner, rank + 1))])
        add_edge(fill, row.other[light], row.other[heavy], row.weight[light] * (heavier * inverse_pivot))


@inlined
def _write_shares(row: Row, size: int, inverse_pivot: float, shares: Shares, node: int, entry: int) -> int:
    """Returns the next entry. A share's error does little harm if it is no more than the share, and the sum holds."""
    scale = WHOLE * inverse_pivot
    total = row.heavier[0] * scale
    left = np.int64(total + 0.5)
    for rank in range(size - 1):
        place = np.uint32(row.order[rank])
        is_felt = total - row.heavier[np.uint64(rank + 1)] * scale > _NEGLIGIBLE
        share = np.int64(row.weight[place] * scale) * is_felt
        shares.high[np.uint64(entry)], shares.code[np.uint64(entry)] = row.other[place], 2 * share
        left -= share
        entry += share > 0
    shares.high[np.uint64(entry)] = row.other[np.uint32(row.order[size - 1])] if size > 0 else node
    shares.code[np.uint64(entry)] = 2 * left + 1
    return entry + 1

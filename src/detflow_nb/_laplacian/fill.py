"""The edges that elimination adds, each in a linked list at its lower end. O(1) an operation.

Following a list through main memory would take most of the time. So the edges of each *block* of consecutive nodes
are stored together, in chunks, and all of a block's chunks are fetched before its first node is eliminated.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.intrinsics import prefetch
from detflow_nb._graph.paths import grown
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Array, Floats, Links

BLOCK = 256
_CHUNK = 64
_SLOTS_A_LINE = 4
_SLOT = np.dtype([("following", np.uint32), ("other", np.uint32), ("weight", np.float64)], align=True)


class Fill(NamedTuple):
    """A chunk's first slot is no edge: its `following` is the end of the block's chunk before, or the next free chunk.

    Chunk 0 holds none at all. It heads the free chunks, and its `other` is the last chunk ever used.
    """

    first: Links  # By node.
    end: Links  # By block: the slot after its newest edge.
    slots: Array


def new_fill(node_count: int, memory: Floats) -> Fill:
    """An empty fill, which overwrites `memory` until it outgrows it."""
    slots = memory[: len(memory) // 2 * 2].view(_SLOT) if len(memory) > 1 else np.empty(1, _SLOT)
    slots[0] = 0
    return Fill(np.zeros(node_count, np.uint32), np.zeros(node_count // BLOCK + 1, np.uint32), slots)


def with_room(fill: Fill, edge_count: int) -> Fill:
    return fill._replace(slots=grown(fill.slots, slots_needed(fill, edge_count)))


@inlined
def slots_needed(fill: Fill, edge_count: int) -> int:
    """To add this many edges. Each block may start a chunk for a single one."""
    chunk_count = edge_count // (_CHUNK - 1) + min(edge_count, len(fill.end))
    return fill.slots[0].other + _CHUNK * (1 + chunk_count)


@inlined
def add_edge(fill: Fill, u: np.uint32, v: np.uint32, weight: float) -> None:
    low = min(u, v)
    block = np.uint32(low // BLOCK)
    new = fill.end[block]
    if new % _CHUNK == 0:
        new = _start_chunk(fill.slots, new)
    fill.end[block] = new + 1
    slot = fill.slots[new]
    slot.following, slot.other, slot.weight = fill.first[low], max(u, v), weight
    fill.first[low] = new


@inner
def _start_chunk(slots: Array, earlier_end: np.uint32) -> np.uint32:
    chunk = slots[0].following
    if chunk == 0:
        slots[0].other = chunk = np.uint32(slots[0].other + _CHUNK)
    else:
        slots[0].following = slots[chunk].following
    slots[chunk].following = earlier_end
    return np.uint32(chunk + 1)


@inner
def enter_block(fill: Fill, block: int) -> None:
    """Free the chunks of the block before, and fetch this one's."""
    slots, end = fill.slots, np.int64(fill.end[block - 1] if block > 0 else 0)
    while end != 0:
        chunk = (end - 1) // _CHUNK * _CHUNK
        end = slots[chunk].following
        slots[chunk].following, slots[0].following = slots[0].following, chunk
        fill.end[block - 1] = end
    end = fill.end[block]
    while end != 0:
        chunk = (end - 1) // _CHUNK * _CHUNK
        for slot in range(chunk, end, _SLOTS_A_LINE):
            prefetch(slots, slot)
        end = slots[chunk].following


@inner
def hand_over(giver: Fill, taker: Fill, first_node: int) -> None:
    """Copy the edges that one part's elimination left among the shared nodes."""
    for node in range(first_node, len(giver.first)):
        slot = giver.first[node]
        while slot != 0:
            add_edge(taker, np.uint32(node), giver.slots[slot].other, giver.slots[slot].weight)
            slot = giver.slots[slot].following


@inner
def count_edges(fill: Fill, first_node: int) -> int:
    count = 0
    for slot in fill.first[first_node:]:
        while slot != 0:
            slot = fill.slots[slot].following
            count += 1
    return count

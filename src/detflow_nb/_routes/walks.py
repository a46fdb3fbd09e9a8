"""Take cycles, and then paths, out of a flow by depth-first walks. O(n + m) beside the total length of what is taken.

Each node keeps its place among its arcs, and each part empties an arc or a node's excess. So there are at most m
cycles and n + m parts in all. The kernels stop when their output is full, and resume at the next call.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Array, Ids, Ints

# A node is UNSEEN, FINISHED once no cycle can be reached from it, or else at some depth of the walk.
_UNSEEN = -1
_FINISHED = -2
_BATCH = 2**16
# A float within this share of what it was computed from is rounding error.
_NOISE = 2.0**-40


class Parts(NamedTuple):
    """Part i sends amount[i] along the next length[i] entries of `arcs`."""

    amount: Array
    length: Ids
    arcs: Ids


class Walk(NamedTuple):
    """The arcs that leave node v are in the slots from slot[v] to end[v]. All before slot[v] are done with."""

    slot: Ids
    end: Ids
    arc: Ids  # This and the next three are by slot.
    head: Ids
    left: Array
    noise: Array
    depth: Ids
    nodes: Ids  # The walk so far.
    state: Ints  # The node to start from, and how many nodes the walk holds.


def start_walk(tail: Ints, head: Ints, flow: Array, node_count: int) -> Walk:
    """A walk over the arcs that carry flow. One with negative flow is followed backwards."""
    used = np.flatnonzero(flow).astype(np.int32)
    is_forward = flow[used] > 0
    origin = np.where(is_forward, tail[used], head[used]).astype(np.int32)
    target = np.where(is_forward, head[used], tail[used]).astype(np.int32)
    start, order = group_by(origin, node_count)
    left = np.abs(flow[used[order]])
    return Walk(
        slot=start[:-1].copy(),
        end=start[1:],
        arc=used[order],
        head=target[order],
        left=left,
        noise=_noise_of(left),
        depth=np.full(node_count, _UNSEEN, np.int32),
        nodes=np.zeros(node_count + 1, np.int32),
        state=np.zeros(2, np.int64),
    )


def cycles(walk: Walk) -> Iterator[Parts]:
    """Batches of cycles, until what is left has none."""
    while walk.state[0] < len(walk.slot):
        room = _room(walk)
        yield _filled(room, _take_cycles(walk, room))


def paths(tail: Ints, head: Ints, flow: Array, node_count: int) -> Iterator[Parts]:
    """Batches of paths, each from a node with net outflow to one with net inflow. The flow must have no cycle."""
    walk = start_walk(tail, head, flow, node_count)
    sent = np.zeros(node_count, flow.dtype)
    received = np.zeros(node_count, flow.dtype)
    np.add.at(sent, np.repeat(np.arange(node_count), walk.end - walk.slot), walk.left)
    np.add.at(received, walk.head, walk.left)
    excess = sent - received
    noise = _noise_of(np.maximum(sent, received))
    while walk.state[0] < node_count:
        room = _room(walk)
        yield _filled(room, _take_paths(walk, excess, noise, room))


def remainder(walk: Walk, flow: Array) -> Array:
    """What the walk has left of the flow that it began with."""
    left = np.zeros_like(flow)
    left[walk.arc] = np.where(flow[walk.arc] > 0, walk.left, 0 - walk.left)
    return left


def _noise_of(amounts: Array) -> Array:
    return _NOISE * amounts if amounts.dtype.kind == "f" else np.zeros_like(amounts)


def _room(walk: Walk) -> Parts:
    size = min(_BATCH, len(walk.arc) + 1) + len(walk.slot)
    return Parts(np.empty(size, walk.left.dtype), np.empty(size, np.int32), np.empty(2 * size, np.int32))


def _filled(room: Parts, count: int) -> Parts:
    length = room.length[:count].copy()
    return Parts(room.amount[:count].copy(), length, room.arcs[: length.sum()].copy())


@inner
def _take_cycles(walk: Walk, out: Parts) -> int:
    slot, depth, nodes = walk.slot, walk.depth, walk.nodes
    root, size = walk.state[0], walk.state[1]
    count = written = 0
    while root < len(slot) and written < len(out.amount):
        if size == 0:
            nodes[0] = root
            depth[root] = 0
            size = 1
        node = nodes[size - 1]
        if slot[node] == walk.end[node]:
            depth[node] = _FINISHED
            size -= 1
            root += size == 0
            continue
        other = walk.head[slot[node]]
        if depth[other] == _FINISHED:
            slot[node] += 1
        elif depth[other] == _UNSEEN:
            nodes[size] = other
            depth[other] = size
            size += 1
        else:
            first = depth[other]
            out.amount[count] = _bottleneck(walk, first, size)
            written = _send(walk, first, size, out, count, written)
            count += 1
            for place in range(first + 1, size):
                depth[nodes[place]] = _UNSEEN
            size = first + 1
    walk.state[0], walk.state[1] = root, size
    return count


@inner
def _take_paths(walk: Walk, excess: Array, noise: Array, out: Parts) -> int:
    slot, nodes = walk.slot, walk.nodes
    root = walk.state[0]
    count = written = 0
    while root < len(slot) and written < len(out.amount):
        if excess[root] <= noise[root] or slot[root] == walk.end[root]:
            root += 1
            continue
        node, size = root, 0
        while excess[node] >= -noise[node] and slot[node] < walk.end[node]:
            nodes[size] = node
            node = walk.head[slot[node]]
            size += 1
        if excess[node] >= -noise[node]:  # A dead end, which only the rounding of floats can leave.
            slot[nodes[size - 1]] += 1
            continue
        amount = min(_bottleneck(walk, 0, size), excess[root], -excess[node])
        excess[root] -= amount
        excess[node] += amount
        out.amount[count] = amount
        written = _send(walk, 0, size, out, count, written)
        count += 1
    walk.state[0] = root
    return count


@inlined
def _bottleneck(walk: Walk, first: int, size: int) -> float:
    least = walk.left[walk.slot[walk.nodes[first]]]
    for place in range(first + 1, size):
        least = min(least, walk.left[walk.slot[walk.nodes[place]]])
    return least


@inlined
def _send(walk: Walk, first: int, size: int, out: Parts, part: int, written: int) -> int:
    """Take the part's amount off the arcs by which nodes[first:size] are left, and list them."""
    out.length[part] = size - first
    for place in range(first, size):
        node = walk.nodes[place]
        at = walk.slot[node]
        out.arcs[written] = walk.arc[at]
        written += 1
        walk.left[at] -= out.amount[part]
        if walk.left[at] <= walk.noise[at]:
            walk.left[at] = 0
            walk.slot[node] += 1
    return written

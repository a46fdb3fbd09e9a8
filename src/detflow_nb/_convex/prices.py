"""Fit potentials exactly to the linear pieces of a flow. O(m), and a bounded number of relaxations.

An error e in a curved piece's reduced slope adds about e² to the gap. On a linear piece it adds e times the room,
which may be infinite, so there the potentials must be right to the last digit of the piece's own slope.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._convex.balance import Trees, roomiest_forest, rooted
from detflow_nb._convex.layout import Layout
from detflow_nb._convex.sums import Sums, add, plus
from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Mask
from detflow_nb._proofs.convex import ROUNDING
from detflow_nb._runtime.monitor import Monitor

# Relaxation needs more only where the flow is not yet optimal, and then it would never end.
_MOST_PASSES = 40


class _Queue(NamedTuple):
    node: Ids
    holds: Mask


def centred(layout: Layout, flow: Floats, potential: Sums) -> Sums:
    """The potentials, relative to the node of each component that has the most flow."""
    pieces, size = layout.pieces, layout.node_count
    passing = np.bincount(pieces.tail, np.abs(flow), size) + np.bincount(pieces.head, np.abs(flow), size)
    busiest = np.flatnonzero(passing == layout.largest(passing, layout.node_part)[layout.node_part])
    centre = np.full(layout.part_count, size)
    np.minimum.at(centre, layout.node_part[busiest], busiest)
    moved = potential.copy()
    for part in potential:
        add(moved, -part[centre[layout.node_part]])
    return moved


def along_trees(layout: Layout, flow: Floats, slope: Floats, straight: Mask, potential: Sums) -> Sums:
    """Potentials that leave no reduced slope on a forest of the straight pieces that are off their bounds."""
    room = np.minimum(flow - layout.pieces.low, layout.pieces.high - flow)
    edges, fitted = roomiest_forest(layout, np.where(straight, room, 0.0)), potential.copy()
    _follow(rooted(layout, edges, -np.abs(potential.value)), slope, fitted)
    return fitted


def relaxed(
    layout: Layout, flow: Floats, slope: Floats, straight: Mask, allowed: Floats, potential: Sums, monitor: Monitor
) -> Sums:
    """Lower potentials until no straight piece adds more than `allowed` to the gap, or else leave them as they are."""
    pieces, chosen, size = layout.pieces, np.flatnonzero(straight), layout.node_count
    graph = build_adjacency(size, pieces.tail[chosen], pieces.head[chosen])
    length = np.stack((slope, -slope), axis=1)[chosen].ravel()
    room = np.stack((pieces.high - flow, flow - pieces.low), axis=1)[chosen].ravel()
    excuse = np.where(room > 0, np.repeat(allowed[chosen], 2) / room, np.inf) + ROUNDING / 2 * np.abs(length)
    queue, lowered = _Queue(np.arange(size, dtype=np.int32), np.ones(size, np.bool_)), potential.copy()
    front, back = 0, size
    for _ in range(_MOST_PASSES):
        monitor.check()
        front, back = _relax(graph, length, excuse, lowered, queue, front, back)
        if front == back:
            return lowered
    return potential


@inner
def _follow(trees: Trees, slope: Floats, potential: Sums) -> None:
    value, rest = potential
    for node in trees.order:
        parent = trees.parent[node]
        if parent >= 0:
            value[node], rest[node] = plus(value[parent], rest[parent], -trees.sign[node] * slope[trees.piece[node]])


@inner
def _relax(
    graph: Adjacency, length: Floats, excuse: Floats, potential: Sums, queue: _Queue, front: int, back: int
) -> tuple[int, int]:
    """Scan up to n nodes of the circular queue. Returns its ends."""
    value, rest = potential
    size = len(value)
    for _ in range(size):
        if front == back:
            break
        node = queue.node[front % size]
        queue.holds[node] = False
        front += 1
        for slot in range(graph.start[node], graph.start[node + 1]):
            dart, other = graph.dart[slot], graph.neighbour[slot]
            if length[dart] + ((value[node] - value[other]) + (rest[node] - rest[other])) < -excuse[dart]:
                value[other], rest[other] = plus(value[node], rest[node], length[dart])
                if length[dart] + ((value[node] - value[other]) + (rest[node] - rest[other])) < -excuse[dart]:
                    rest[other] = np.nextafter(rest[other], -np.inf)  # Even two floats had to round.
                if not queue.holds[other]:
                    queue.node[back % size], queue.holds[other] = other, True
                    back += 1
    return front, back

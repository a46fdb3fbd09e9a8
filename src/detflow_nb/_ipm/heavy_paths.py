"""Sweeps: a step around each off-tree arc's cycle in the chain, if it is good, while the chain's tree stands still.

That is the arc's spanner cycle where one other arc stands in for it at level 0, and otherwise its tree cycle.
The tree is laid out once, in O(m), as the heavy paths that link-cut trees find by splaying. A cycle is then O(log n)
runs of adjacent *slots*, and every value on it is exact. It costs its number of arcs, so only a tree of height
O(log² n) is laid out. Slot v < n is the tree arc above the node at place v, pointing up. The other arcs follow.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.buckets import KEY_COUNT, key_of
from detflow_nb._graph.forest import Forest
from detflow_nb._graph.hashing import unit_hash
from detflow_nb._ipm.cycle_step import MOST_REPEATS, Epoch, count_step, step_size
from detflow_nb._jit import inlined, inner, kernel
from detflow_nb._model.arrays import Floats, Ids, Mask

# At this many times log² n arcs, walking a cycle costs what the link-cut trees do.
_HEIGHT_FACTOR = 16
# An arc with this share of its cycle's length is done after one visit: other steps can hardly upset it.
_ALOOF = 0.7
# Lengths within 2^10 of each other are mixed.
_MIXED_KEYS = 10 * 16
_WINDOW = 256
# Spanner cycles are short, and settle nearby arcs among themselves. Every so many sweeps take tree cycles alone.
_TREE_TURN = 3
# Steps on cycles that are mostly tree go this much further, as in over-relaxation. Below 1 the potential still falls.
_OVERSHOOT = 0.8
# After a step on a cycle this good, the next may be good too.
_AGAIN = 0.25


class HeavyPaths(NamedTuple):
    place: Ids  # By node: a preorder that takes the heavy child first.
    top: Ids  # By place: where its heavy path starts.
    exit: Ids  # By place: the parent of that start.


class Slots(NamedTuple):
    """Each arc as seen along its dart."""

    dart: Ids  # -1 above a root.
    ahead: Floats
    behind: Floats
    slope: Floats
    stiffness: Floats  # The square root of the cost's curvature.
    gradient: Floats
    length: Floats
    curvature: Floats


class Layout(NamedTuple):
    paths: HeavyPaths
    slots: Slots
    ends: Ids  # The places of each off-tree slot's head and tail.
    partner: Ids  # By off-tree slot: a dart of another, which stands in for it in the spanner; or -1.
    is_done: Mask  # By off-tree slot.
    runs: Ids  # The cycle in hand: first slot, last slot + 1 and direction of each run.


def find_paths(tree: Forest) -> HeavyPaths | None:
    """None if the tree is too high to walk."""
    node_count = len(tree.parent)
    paths = HeavyPaths(*np.empty((3, node_count), np.int32))
    height = _number_nodes(tree, paths, np.ones(node_count, np.int32), np.full((3, node_count), -1, np.int32))
    return paths if height <= _HEIGHT_FACTOR * node_count.bit_length() ** 2 else None


def new_layout(tree: Forest, paths: HeavyPaths, off_tree: Ids, stand_in: Ids) -> Layout:
    """Its slots are yet to be loaded."""
    node_count = len(tree.parent)
    dart = np.empty(node_count + len(off_tree), np.int32)
    dart[paths.place] = tree.dart
    dart[node_count:] = 2 * off_tree
    slots = Slots(dart, *np.empty((7, len(dart))))
    ends = np.empty((len(off_tree), 2), np.int32)
    runs = np.empty((4 * node_count.bit_length() + 4, 3), np.int32)
    number = np.full(len(stand_in) + 1, -1, np.int32)  # The last entry serves the arcs that have no stand-in.
    number[off_tree] = np.arange(len(off_tree))
    darts = stand_in[off_tree]
    partner = np.maximum(2 * number[darts >> 1] + (darts & 1), -1)
    return Layout(paths, slots, ends, partner, np.zeros(len(off_tree), np.bool_), runs)


@kernel
def sweep_order(length: Floats, tree: Forest, salt: int) -> Ids:
    """The off-tree arcs, roughly from short to long.

    Short arcs can move the most flow, so they settle the gradients that the long ones then follow. But arcs of like
    length must come in no order: those that lean the same way on one tree arc would block each other.
    """
    key = np.empty(len(length), np.int32)
    for arc in range(len(length)):
        key[arc] = key_of(length[arc]) + int(_MIXED_KEYS * unit_hash(salt * len(length) + arc))
    last = KEY_COUNT + _MIXED_KEYS
    for node in tree.upward:
        key[tree.dart[node] >> 1] = last
    return group_by(key, last + 1)[1][: len(length) - len(tree.upward)]


@inner
def _number_nodes(tree: Forest, paths: HeavyPaths, size: Ids, scratch: Ids) -> int:
    """Returns the tree's height."""
    heavy, free, depth = scratch[0], scratch[1], scratch[2]
    for node in tree.upward:
        parent = tree.parent[node]
        size[parent] += size[node]
        if heavy[parent] < 0 or size[node] > size[heavy[parent]]:
            heavy[parent] = node
    taken = height = 0
    for node in range(len(size)):
        free[node] = 1 + (size[heavy[node]] if heavy[node] >= 0 else 0)
        if tree.parent[node] < 0:
            paths.place[node] = paths.top[taken] = taken
            depth[node] = 0
            taken += size[node]
    for node in tree.upward[::-1]:
        parent = tree.parent[node]
        above = paths.place[parent]
        if heavy[parent] == node:
            place = above + 1
            paths.top[place], paths.exit[place] = paths.top[above], paths.exit[above]
        else:
            place = above + free[parent]
            free[parent] += size[node]
            paths.top[place], paths.exit[place] = place, above
        paths.place[node] = place
        depth[node] = depth[parent] + 1
        height = max(height, depth[node])
    return height


@inner
def load(layout: Layout, end: Ids, epoch: Epoch, above: Floats, below: Floats, first: int, stop: int) -> None:
    slots, place = layout.slots, layout.paths.place
    for slot in range(first, stop):
        dart = slots.dart[slot]
        if dart < 0:
            continue
        arc = dart >> 1
        slope = epoch.slope[arc] + epoch.bend[arc] * (below[arc] - epoch.start[arc])
        slots.ahead[slot], slots.behind[slot] = (below[arc], above[arc]) if dart & 1 else (above[arc], below[arc])
        slots.slope[slot] = -slope if dart & 1 else slope
        slots.stiffness[slot] = np.sqrt(epoch.bend[arc])
        _push(slots, np.uint64(slot), 0.0)
        if slot >= len(place):
            layout.ends[slot - len(place), 0] = place[end[dart ^ 1]]
            layout.ends[slot - len(place), 1] = place[end[dart]]


@inner
def unload(slots: Slots, above: Floats, below: Floats, first: int, stop: int) -> None:
    for slot in range(first, stop):
        dart, ahead, behind = slots.dart[slot], slots.ahead[slot], slots.behind[slot]
        if dart >= 0:
            above[dart >> 1], below[dart >> 1] = (behind, ahead) if dart & 1 else (ahead, behind)


@inner
def sweep(layout: Layout, kappa: float, turn: int, tally: Floats, first: int, stop: int) -> None:
    """Step along the good cycles of these off-tree arcs. Each `turn` mixes neighbours in the order anew."""
    slots, runs = layout.slots, layout.runs
    stride, whole = 2 * int(_WINDOW * unit_hash(turn)) + 1, len(layout.ends) & -_WINDOW
    for place in range(first, stop):
        cycle = (place & -_WINDOW) + (place * stride) % _WINDOW if place < whole else place
        if layout.is_done[cycle]:
            continue
        own = len(layout.paths.place) + cycle
        count = _trace_cycle(layout, cycle, -1 if turn % _TREE_TURN == _TREE_TURN - 1 else layout.partner[cycle])
        for _ in range(MOST_REPEATS):
            gradient, length = _measure(slots, runs, count)
            own_share = slots.length[own] / length
            if abs(gradient) > kappa * length:
                amount = _step(slots, runs, count, gradient, 1.0 + _OVERSHOOT * max(1.0 - 2.0 * own_share, 0.0))
                count_step(tally, abs(gradient), length, abs(amount))
            if not abs(gradient) > _AGAIN * length:
                layout.is_done[cycle] = own_share > _ALOOF
                break


@inlined
def _trace_cycle(layout: Layout, cycle: int, partner: int) -> int:
    """Write the runs of an arc's tree cycle, or of the cycle that comes back along `partner`. Returns their count.

    The two tree paths of the second lie in different components of the top forest, and so never overlap.
    """
    paths, ends, first = layout.paths, layout.ends, len(layout.paths.place)
    if partner < 0:
        return _trace(paths, first + cycle, 1, ends[cycle, 0], ends[cycle, 1], layout.runs, 0)
    other, side = partner >> 1, partner & 1
    count = _trace(paths, first + cycle, 1, ends[cycle, 0], ends[other, side], layout.runs, 0)
    return _trace(paths, first + other, 2 * side - 1, ends[other, 1 - side], ends[cycle, 1], layout.runs, count)


@inlined
def _trace(paths: HeavyPaths, own: int, sign: int, up: int, down: int, runs: Ids, count: int) -> int:
    """Add the runs that follow slot `own`, climb from place `up`, and descend to place `down`."""
    runs[count, 0], runs[count, 1], runs[count, 2] = own, own + 1, sign
    count += 1
    while paths.top[np.uint64(up)] != paths.top[np.uint64(down)]:
        later = max(up, down)
        runs[count, 0], runs[count, 1], runs[count, 2] = paths.top[np.uint64(later)], later + 1, 1 if up > down else -1
        count += 1
        up, down = (paths.exit[np.uint64(later)], down) if up > down else (up, paths.exit[np.uint64(later)])
    runs[count, 0], runs[count, 1], runs[count, 2] = min(up, down) + 1, max(up, down) + 1, 1 if up > down else -1
    return count + 1


@inlined
def _measure(slots: Slots, runs: Ids, count: int) -> tuple[float, float]:
    gradient = length = 0.0
    for run in range(count):
        rise = way = 0.0
        for slot in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            rise += slots.gradient[slot]
            way += slots.length[slot]
        gradient += runs[run, 2] * rise
        length += way
    return gradient, length


@inlined
def _step(slots: Slots, runs: Ids, count: int, gradient: float, overshoot: float) -> float:
    curvature, room = 0.0, np.inf
    for run in range(count):
        rooms = slots.ahead if runs[run, 2] * gradient < 0.0 else slots.behind
        for slot in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            curvature += slots.curvature[slot]
            room = rooms[slot] if rooms[slot] < room else room
    amount = np.copysign(step_size(abs(gradient), curvature / overshoot, room), -gradient)
    for run in range(count):
        signed = runs[run, 2] * amount
        for slot in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            _push(slots, slot, signed)
    return amount


@inlined
def _push(slots: Slots, slot: int | np.uint64, amount: float) -> None:
    ahead, behind, stiffness = slots.ahead[slot] - amount, slots.behind[slot] + amount, slots.stiffness[slot]
    slope = slots.slope[slot] + stiffness * stiffness * amount
    pressure, suction = 1.0 / ahead, 1.0 / behind
    slots.ahead[slot], slots.behind[slot], slots.slope[slot] = ahead, behind, slope
    slots.gradient[slot] = slope + (pressure - suction)
    slots.length[slot] = pressure + suction + stiffness
    slots.curvature[slot] = pressure * pressure + suction * suction + stiffness * stiffness

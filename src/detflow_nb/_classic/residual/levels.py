"""Distance labels, which steer excess towards deficits in a residual graph. Measuring them takes O(n + m).

A node's label is at most the number of darts with room on its way to a deficit. The label n says that there is no way.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._classic.residual.graph import Residual
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Ints, Links
from detflow_nb._runtime.monitor import Monitor

NONE = 2**32 - 1
# Work is counted in darts scanned. A visit to a node takes about as long as this many.
_NODE_WORK = 8
# The work of one call of a kernel: about 0.01 s, and 0.1 s if it always misses the cache.
SLICE = 2**19
# Images have a deficit at one node in two, and layered graphs at fewer than one in 50.
_SCATTERED = 16


class Levels(NamedTuple):
    """A level is the nodes with one label. Each array has n + 1 entries."""

    label: Links
    current: Links  # No earlier dart of the node has room and leads down a level.
    population: Links  # Of each level.
    waiting: Links  # Of each level: a node with excess, or NONE.
    behind: Links  # The next such node.
    queue: Links  # Scratch space for searches.


def empty_levels(node_count: int) -> Levels:
    return Levels(*np.empty((len(Levels._fields), node_count + 1), np.uint32))


def search_work(graph: Residual) -> int:
    """The work of visiting every node and dart once."""
    return _NODE_WORK * len(graph.first) + int(graph.first[-1])


@inlined
def visit_work(graph: Residual, node: np.uint32) -> int:
    return _NODE_WORK + int(np.int64(graph.first[node + 1] - graph.first[node]))


def is_scattered(balance: Ints) -> bool:
    """Whether deficits lie all over the graph, so that it pays to sweep the levels in turn.

    Always taking the highest level would send a few excesses far and wide, past deficits that nearer ones fill.
    """
    return int(np.count_nonzero(balance < 0)) * _SCATTERED > len(balance)


def measure_distances(graph: Residual, balance: Ints, levels: Levels, monitor: Monitor) -> int:
    """Make every label exact. Returns the highest level that has excess, or -1 if none can reach a deficit."""
    front, back, top = 0, _start_search(balance, levels), -1
    while front < back:
        monitor.check()
        front, back, top = _search(graph, balance, levels, front, back, top)
    return top


@inner
def _start_search(balance: Ints, levels: Levels) -> int:
    label, _, population, waiting, _, queue = levels
    for node in range(len(label)):
        label[node], population[node], waiting[node] = len(balance), 0, NONE
    count = 0
    for node in range(len(balance)):
        queue[np.uint32(count)] = node
        count += balance[node] < 0
    for place in range(count):
        label[queue[place]] = 0
    return count


@inner
def _search(graph: Residual, balance: Ints, levels: Levels, front: int, back: int, top: int) -> tuple[int, int, int]:
    """One slice of a breadth-first search against the darts, whose queue runs from front to back."""
    first, target, mate, room = graph
    label, current, population, waiting, behind, queue = levels
    unreached, work = len(balance), 0
    while front < back and work < SLICE:
        node = queue[np.uint32(front)]
        front += 1
        level, start, stop = label[node], first[node], first[node + 1]
        current[node] = start
        population[level] += 1
        if balance[node] > 0:
            behind[node], waiting[level], top = waiting[level], node, level
        for dart in range(start, stop):
            other = target[dart]
            if label[other] == unreached and room[mate[dart]] > 0:
                label[other], queue[np.uint32(back)] = level + 1, other
                back += 1
        work += visit_work(graph, node)
    return front, back, top


@inlined
def enlist(levels: Levels, node: np.uint32) -> None:
    """Make a node with excess wait at its level."""
    level = levels.label[node]
    levels.behind[node], levels.waiting[level] = levels.waiting[level], node


@inlined
def next_dart_down(graph: Residual, levels: Levels, node: np.uint32) -> np.uint32:
    """The node's first dart that has room and leads down a level, or NONE."""
    first, target, _, room = graph
    label, level = levels.label, levels.label[node]
    for dart in range(levels.current[node], first[node + 1]):
        if (room[dart] > 0) & (label[target[dart]] < level):
            levels.current[node] = dart
            return np.uint32(dart)
    return np.uint32(NONE)


@inner
def abandon(graph: Residual, levels: Levels, start: np.uint32) -> None:
    """No way leads down across an empty level: give the label n to a node above one, and to all that it reaches."""
    first, target, _, room = graph
    label, _, population, _, _, stack = levels
    unreached = len(label) - 1
    population[label[start]] -= 1
    label[start], stack[0], count = unreached, start, 1
    while count:
        count -= 1
        node = stack[count]
        for dart in range(first[node], first[node + 1]):
            other = target[dart]
            if room[dart] > 0 and label[other] != unreached:
                population[label[other]] -= 1
                label[other], stack[count] = unreached, other
                count += 1

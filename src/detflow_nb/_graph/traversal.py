"""Breadth-first search over darts, in O(n + m)."""

import numpy as np

from detflow_nb._graph.adjacency import Adjacency
from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Ids, Mask

UNREACHED = -2
START = -1


@inner
def spread(graph: Adjacency, is_open: Mask, entered_by: Ids, queue: Ids, front: int, back: int) -> int:
    """Search on from queue[front:back] along open darts. Returns the queue's new end."""
    start, dart, neighbour = graph
    while front < back:
        node = queue[front]
        front += 1
        for slot in range(start[node], start[node + 1]):
            other = neighbour[slot]
            if entered_by[other] == UNREACHED and is_open[dart[slot]]:
                entered_by[other] = dart[slot]
                queue[back] = other
                back += 1
    return back


@kernel
def search(graph: Adjacency, is_open: Mask, starts: Ids, one_by_one: bool) -> tuple[Ids, Ids]:
    """The nodes reached from `starts` in order, and the dart that entered each (or START, or UNREACHED).

    With `one_by_one` each search is finished before the next start is tried, which gives a spanning forest.
    """
    node_count = len(graph.start) - 1
    entered_by = np.empty(node_count, np.int32)
    entered_by[:] = UNREACHED
    queue = np.empty(node_count, np.int32)
    front = back = 0
    for index, node in enumerate(starts):
        if entered_by[node] == UNREACHED:
            entered_by[node] = START
            queue[back] = node
            back += 1
        if one_by_one or index == len(starts) - 1:
            front = back = spread(graph, is_open, entered_by, queue, front, back)
    return queue[:back], entered_by

"""Take out of a flow what circles for nothing, and leave the linear pieces at a vertex.

Both change the flow in place and keep its balances. The search for directed cycles takes O(m), and the length of each
cycle that it finds. The vertex takes O(m log n).
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._convex.layout import Layout
from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.forest import greedy_forest
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._runtime.monitor import Monitor

_WORK_A_SLICE = 2**22
_UNSEEN, _FINISHED = -1, -2


class _Search(NamedTuple):
    """A depth-first search. The arcs out of node v that are still to try are cursor[v] up to end[v]."""

    cursor: Ids
    end: Ids
    target: Ids
    amount: Floats
    path: Ids
    depth: Ids  # A node's place on the path, or _UNSEEN or _FINISHED.


def stop_circling(layout: Layout, flow: Floats, monitor: Monitor) -> bool:
    """Cancel every directed cycle of flow on which no piece gets dearer as it returns to its rest. Says if any."""
    pieces, rest, size = layout.pieces, layout.pieces.rest(), layout.node_count
    side = np.sign(flow - rest)
    idle = np.flatnonzero((side != 0) & (side * pieces.slopes(rest) >= 0))
    start, order = group_by(np.where(side > 0, pieces.tail, pieces.head)[idle], size)
    idle = idle[order]
    target, amount = np.where(side > 0, pieces.head, pieces.tail)[idle], np.abs(flow - rest)[idle]
    unseen = np.full(size, _UNSEEN, np.int32)
    search = _Search(start[:-1].copy(), start[1:], target, amount.copy(), np.empty(size, np.int32), unseen)
    root = length = 0
    while root < size:
        monitor.check()
        root, length = _cancel(search, root, length)
    changed = search.amount < amount
    flow[idle[changed]] = rest[idle[changed]] + side[idle[changed]] * search.amount[changed]
    return bool(changed.any())


@inner
def _cancel(search: _Search, root: int, length: int) -> tuple[int, int]:
    """Search on for one slice of work. Returns the root and the length of the path."""
    cursor, end, target, amount, path, depth = search
    work = 0
    while root < len(depth) and work < _WORK_A_SLICE:
        work += 1
        if length == 0:
            if depth[root] == _FINISHED:
                root += 1
                continue
            path[0], depth[root], length = root, 0, 1
        node = path[length - 1]
        arc = cursor[node]
        if arc == end[node]:
            depth[node] = _FINISHED
            length -= 1
        elif amount[arc] == 0.0 or depth[target[arc]] == _FINISHED:
            cursor[node] += 1
        elif depth[target[arc]] == _UNSEEN:
            path[length], depth[target[arc]] = target[arc], length
            length += 1
        else:
            work += length - depth[target[arc]]
            length = _drain(search, depth[target[arc]], length)
    return root, length


@inner
def _drain(search: _Search, first: int, length: int) -> int:
    """Empty an arc of the cycle path[first:length], and cut the path back to that arc's tail."""
    cursor, _, _, amount, path, depth = search
    emptied = first
    for place in range(first, length):
        if amount[cursor[path[place]]] < amount[cursor[path[emptied]]]:
            emptied = place
    least = amount[cursor[path[emptied]]]
    for place in range(first, length):
        amount[cursor[path[place]]] -= least
        if place > emptied:
            depth[path[place]] = _UNSEEN
    return emptied + 1


def to_vertex(layout: Layout, flow: Floats, monitor: Monitor) -> None:
    """Push flow around cycles of linear pieces until those that are off their bounds, and off 0, form a forest.

    At an optimum such a cycle costs nothing, so it is pushed the way that shrinks the flows.
    """
    pieces = layout.pieces
    free = np.flatnonzero(layout.is_flat & (pieces.low < flow) & (flow < pieces.high) & (flow != 0))
    free = free[pieces.tail[free] != pieces.head[free]]
    tail, head, at = pieces.tail[free], pieces.head[free], flow[free]
    if len(greedy_forest(layout.node_count, tail, head, np.arange(len(free), dtype=np.int32))) == len(free):
        return
    from detflow_nb._ipm.rounding import cancel_cycles  # Most solves never load the link-cut trees.

    low = np.where(at > 0, np.maximum(pieces.low[free], 0.0), pieces.low[free])
    high = np.where(at < 0, np.minimum(pieces.high[free], 0.0), pieces.high[free])
    # The link-cut trees need whole rooms whose sums are exact.
    unit = np.ldexp(1.0, np.frexp(layout.total(np.abs(at), layout.part[free]))[1] - 48)[layout.part[free]]
    ahead, behind = (np.floor(np.minimum(room / unit, 2.0**50)) for room in (high - at, at - low))
    forward, backward = ahead.copy(), behind.copy()
    cancel_cycles(layout.node_count, tail, head, np.sign(at), forward, backward, monitor)
    moved = np.clip(at + (backward - behind) * unit, low, high)
    is_emptied, is_filled = (backward == 0) & (behind > 0), (forward == 0) & (ahead > 0)
    flow[free] = np.where(is_emptied & np.isfinite(low), low, np.where(is_filled & np.isfinite(high), high, moved))

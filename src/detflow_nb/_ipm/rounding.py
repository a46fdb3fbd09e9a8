"""Deterministic rounding along fractional cycles (Lemma 4.1), in O(m log n) with link-cut trees.

Arcs with room both ways join a forest one at a time. One that would close a cycle sends flow around it, in the
direction that does not raise the cost, until some arc has no room left. At the end only a forest has room.
"""

import numpy as np

from detflow_nb._graph import link_cut
from detflow_nb._graph.forest import Forest, heavy_forest, root_forest
from detflow_nb._graph.link_cut import AHEAD, BEHIND, LEAST_AHEAD, LEAST_BEHIND, SUM_GRADIENT, LinkCut
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._runtime.monitor import Monitor

# Fractions are held as whole multiples of 1 / _UNIT, so that every sum in float64 is exact.
_UNIT = 2.0**40
_ARCS_A_SLICE = 2**16


def round_flow(node_count: int, tail: Ids, head: Ids, cost: Floats, fraction: Floats, monitor: Monitor) -> Ints:
    """Round the fractional parts of a flow to 0 or 1, with the same node balances and no more cost.

    A forest with whole balances has whole flows, so balances that are off by less than 1/2 in all do no harm.
    """
    backward = np.rint(fraction * _UNIT)
    cancel_cycles(node_count, tail, head, cost, _UNIT - backward, backward, monitor)
    return np.rint(backward / _UNIT).astype(np.int64)


def cancel_cycles(
    node_count: int, tail: Ids, head: Ids, cost: Floats, forward: Floats, backward: Floats, monitor: Monitor
) -> None:
    """Change the whole-number rooms `forward` and `backward` until the arcs with both form a forest."""
    free = np.flatnonzero((forward > 0) & (backward > 0))
    tail, head = tail[free], head[free]
    spanning = heavy_forest(node_count, tail, head, np.ones(len(free)))
    if len(spanning) == len(free):
        return
    # Only the tree arcs above an end of another arc can lie on a cycle. They are often few.
    forest, is_used, is_reached = (
        root_forest(node_count, tail, head, spanning, 0),
        np.ones(len(free), np.bool_),
        np.zeros(node_count, np.bool_),
    )
    is_used[spanning] = False
    is_reached[tail[is_used]] = is_reached[head[is_used]] = True
    _reach_up(forest, is_reached, is_used)
    number = np.cumsum(is_reached, dtype=np.int32) - np.int32(1)
    spanning = (np.cumsum(is_used, dtype=np.int32) - np.int32(1))[spanning[is_used[spanning]]]
    free, tail, head, node_count = free[is_used], number[tail[is_used]], number[head[is_used]], int(number[-1]) + 1
    tree, node_of = link_cut.new_link_cut(node_count), np.zeros(len(free), np.int32)
    link_cut.plant(tree, root_forest(node_count, tail, head, spanning, 0), node_of)
    arcs = (tail, head, cost[free], forward[free], backward[free])
    closing = np.flatnonzero(node_of == 0)
    _exchange(tree, node_of, *arcs[2:], True)
    for first in range(0, len(closing), _ARCS_A_SLICE):
        _close_cycles(tree, node_of, closing[first : first + _ARCS_A_SLICE], *arcs)
        monitor.check()
    _exchange(tree, node_of, *arcs[2:], False)
    forward[free], backward[free] = arcs[3:]


@inner
def _reach_up(forest: Forest, is_reached: Mask, is_used: Mask) -> None:
    for node in forest.upward:
        if is_reached[node]:
            is_reached[forest.parent[node]] = is_used[forest.dart[node] >> 1] = True


@inner
def _exchange(tree: LinkCut, node_of: Ids, cost: Floats, forward: Floats, backward: Floats, into_tree: bool) -> None:
    for arc, node in enumerate(node_of):
        if node != 0 and into_tree:
            link_cut.describe(tree, node, (forward[arc], backward[arc], 0.0, cost[arc], 0.0, 0.0))
        elif node != 0:
            forward[arc], backward[arc] = link_cut.read(tree, node)[:2]


@inner
def _close_cycles(
    tree: LinkCut, node_of: Ids, arcs: Ints, tail: Ids, head: Ids, cost: Floats, forward: Floats, backward: Floats
) -> None:
    for arc in arcs:
        top = link_cut.path(tree, head[arc], tail[arc])
        if top != 0:
            is_ahead = cost[arc] + tree.values[top, SUM_GRADIENT] < 0.0
            if is_ahead:
                amount = min(forward[arc], tree.values[top, LEAST_AHEAD])
            else:
                amount = -min(backward[arc], tree.values[top, LEAST_BEHIND])
            link_cut.push(tree, top, amount, 0.0)
            forward[arc] -= amount
            backward[arc] += amount
            if forward[arc] == 0.0 or backward[arc] == 0.0:
                continue
            node = link_cut.tightest(tree, top, AHEAD if is_ahead else BEHIND)
            leaving = tree.links[node, link_cut.DART] >> 1
            forward[leaving], backward[leaving] = link_cut.read(tree, node)[:2]
            link_cut.cut(tree, node)
            node_of[leaving] = 0
        node_of[arc] = link_cut.link(tree, tail[arc], head[arc], 2 * arc)
        link_cut.describe(tree, node_of[arc], (forward[arc], backward[arc], 0.0, cost[arc], 0.0, 0.0))

"""Make a flow meet every node's supply to the rounding error of that node's own flows. O(m) a pass.

The flows on a spanning forest of the pieces that are off their bounds are worked out afresh from all the others, so
whole data give whole flows. What a tree cannot settle goes to the other trees by one linear flow.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._convex.layout import Layout
from detflow_nb._convex.linear import LinearSolver
from detflow_nb._convex.sums import Sums, as_sums, plus
from detflow_nb._graph.adjacency import build_adjacency
from detflow_nb._graph.forest import heavy_forest
from detflow_nb._graph.network import Network
from detflow_nb._graph.traversal import search
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints
from detflow_nb._model.errors import ConvergenceError

# A pass that pushes a flow past its bound takes that piece out of the forest.
_MOST_PASSES = 5
# A linear flow works to this many bits of the excess, and so leaves far less of it, unless there is no way.
_REPAIR_BITS = 44
# Settling a small excess can unsettle a larger one.
_MOST_SETBACKS = 12
# The error of a sum in two floats, with room for many terms.
_SUMMING = 2.0**-90


class Trees(NamedTuple):
    order: Ids  # Each node after its parent.
    parent: Ids  # -1 at a root.
    piece: Ints  # To the parent.
    sign: Floats  # 1 where that piece points to the parent.


def roomiest_forest(layout: Layout, room: Floats) -> Ints:
    """A spanning forest of the pieces that have any room."""
    free, tail, head = np.flatnonzero(room > 0), layout.pieces.tail, layout.pieces.head
    return free[heavy_forest(layout.node_count, tail[free], head[free], room[free])]


def rooted(layout: Layout, edges: Ints, rank: Floats) -> Trees:
    """Each tree's root is its node of highest rank."""
    size, tail, head = layout.node_count, layout.pieces.tail, layout.pieces.head
    graph = build_adjacency(size, tail[edges], head[edges])
    starts = np.argsort(-rank, kind="stable").astype(np.int32)
    order, entered_by = search(graph, np.ones(2 * len(edges), np.bool_), starts, True)
    trees = Trees(order, np.full(size, -1, np.int32), np.zeros(size, np.int64), np.zeros(size))
    nodes = np.flatnonzero(entered_by >= 0)
    piece, is_upward = edges[entered_by[nodes] >> 1], entered_by[nodes] & 1 == 1
    trees.parent[nodes] = np.where(is_upward, head[piece], tail[piece])
    trees.piece[nodes] = piece
    trees.sign[nodes] = np.where(is_upward, 1.0, -1.0)
    return trees


def balance(layout: Layout, flow: Floats, reduced: Floats, linear: LinearSolver) -> None:
    """Change the flow in place, where the reduced slopes make that cheap. Raises if no flow meets the supplies."""
    least, setbacks = np.inf, 0
    while setbacks < _MOST_SETBACKS:
        for _ in range(_MOST_PASSES):
            linear.monitor.check()
            is_within_bounds, excess, allowance = _route_along_trees(layout, flow)
            if is_within_bounds:
                break
        else:
            excess, allowance = _excess(layout, flow).value, _allowance(layout, flow)
        unexplained = np.where(np.abs(excess) <= 1.5 * allowance, 0.0, excess)
        if not unexplained.any():
            return
        if not (total := float(np.abs(unexplained).sum())) < np.inf:
            break
        if total > least / 2:
            if not setbacks:
                linear.raise_if_infeasible(layout.problem)
            setbacks += 1
        least = min(least, total)
        _repair(layout, flow, reduced, unexplained, excess - unexplained, allowance, linear)
    raise ConvergenceError("the supplies can be met only to within a few digits of their rounding error")


def _route_along_trees(layout: Layout, flow: Floats) -> tuple[bool, Floats, Floats]:
    """Says whether no flow had to be clipped. Each tree's excess, and what rounding allows it, stand at its root."""
    pieces = layout.pieces
    edges = roomiest_forest(layout, np.minimum(np.minimum(flow - pieces.low, pieces.high - flow), np.abs(flow)))
    flow[edges] = 0.0
    excess, allowance = _excess(layout, flow), _allowance(layout, flow)
    trees = rooted(layout, edges, allowance)
    edges = trees.piece[trees.parent >= 0]
    left, allowed = excess.copy(), allowance.copy()
    _sum_subtrees(trees, left, allowed)
    # Rounding error in the data is shared out in proportion to the data.
    share = np.divide(left.value, allowed, out=np.zeros(len(allowed)), where=np.abs(left.value) < 2 * allowed)
    _take_shares(trees, share, allowance, excess)
    _sum_subtrees(trees, excess, allowance)
    routed = (trees.sign * excess.value)[trees.parent >= 0]
    flow[edges] = np.clip(routed, pieces.low[edges], pieces.high[edges]) + 0.0
    is_root = trees.parent < 0
    return bool((flow[edges] == routed).all()), left.value * is_root, allowed * is_root


def _excess(layout: Layout, flow: Floats) -> Sums:
    excess = as_sums(layout.problem.supply)
    _send(layout.pieces.tail, layout.pieces.head, flow, excess)
    return excess


def _allowance(layout: Layout, flow: Floats) -> Floats:
    """The imbalance at each node that rounding explains: of its supply, and of the bounds that its flows are at."""
    pieces, supply, level = layout.pieces, layout.problem.supply, layout.problem.level
    is_given = (flow == pieces.low) | (flow == pieces.high)
    amounts = np.concatenate((supply, flow[is_given]))
    if (amounts == np.rint(amounts)).all() and np.abs(amounts).max(initial=0) <= 1 / np.finfo(float).eps:
        level = 0.0  # Whole numbers were not rounded.
    size = np.abs(flow) * np.where(is_given, level + _SUMMING, _SUMMING) * (pieces.tail != pieces.head)
    at_tail, at_head = (np.bincount(ends, size, len(supply)) for ends in (pieces.tail, pieces.head))
    return (level + _SUMMING) * np.abs(supply) + at_tail + at_head


def _repair(
    layout: Layout, flow: Floats, reduced: Floats, excess: Floats, kept: Floats, allowance: Floats, linear: LinearSolver
) -> None:
    """Ship the excess. An added ground takes what each node's allowance has left beside the imbalance `kept` there."""
    pieces, total = layout.pieces, float(np.abs(excess).sum())
    unit = math.ldexp(1.0, max(math.frexp(total)[1] - _REPAIR_BITS, -1074))
    ahead, behind = np.flatnonzero(flow < pieces.high), np.flatnonzero(flow > pieces.low)
    roots = np.flatnonzero(allowance >= unit)
    grounds = np.full(len(roots), layout.node_count)
    tail = np.concatenate((pieces.tail[ahead], pieces.head[behind], roots, grounds), dtype=np.int32)
    head = np.concatenate((pieces.head[ahead], pieces.tail[behind], grounds, roots), dtype=np.int32)
    rooms = (
        (pieces.high - flow)[ahead],
        (flow - pieces.low)[behind],
        (allowance - kept)[roots],
        (allowance + kept)[roots],
    )
    room = np.floor(np.clip(np.concatenate(rooms), 0.0, total) / unit).astype(np.int64)
    cost = np.append(_ranks(np.concatenate((reduced[ahead], -reduced[behind]))), np.zeros(2 * len(roots), np.int64))
    supply = np.rint(excess / unit).astype(np.int64)
    moved = linear.solve(Network(tail, head, cost, room, np.append(supply, -supply.sum()))).flow * unit
    flow[ahead] += moved[: len(ahead)]
    flow[behind] -= moved[len(ahead) : len(ahead) + len(behind)]
    np.clip(flow, pieces.low, pieces.high, out=flow)


def _ranks(cost: Floats) -> Ints:
    """Small positive integers that grow with the cost, whatever its range."""
    exponent = np.frexp(np.nan_to_num(cost))[1].astype(np.int64)
    least = exponent.min(initial=2**11, where=cost > 0)
    return np.where(cost > 0, exponent - least + 2, 1) ** 2


@inner
def _send(tail: Ids, head: Ids, flow: Floats, excess: Sums) -> None:
    value, rest = excess
    for piece in range(len(flow)):
        u, v = tail[piece], head[piece]
        if flow[piece] != 0.0 and u != v:
            value[u], rest[u] = plus(value[u], rest[u], -flow[piece])
            value[v], rest[v] = plus(value[v], rest[v], flow[piece])


@inner
def _sum_subtrees(trees: Trees, excess: Sums, allowance: Floats) -> None:
    value, rest = excess
    for node in trees.order[::-1]:
        parent = trees.parent[node]
        if parent >= 0:
            value[parent], rest[parent] = plus(value[parent], rest[parent], value[node])
            value[parent], rest[parent] = plus(value[parent], rest[parent], rest[node])
            allowance[parent] += allowance[node]


@inner
def _take_shares(trees: Trees, share: Floats, allowance: Floats, excess: Sums) -> None:
    """Take its root's share of its own allowance from each node's excess."""
    value, rest = excess
    for node in trees.order:
        if trees.parent[node] >= 0:
            share[node] = share[trees.parent[node]]
        value[node], rest[node] = plus(value[node], rest[node], -share[node] * allowance[node])

"""The flow of Definition 4.5, kept in link-cut trees over the chain's tree: `Update`, `Query` and `Detect`.

A cycle is a few darts, with a tree path from each one's head to the next one's tail. Sending flow around it takes
O(log m) amortised for each path. An edge's budget starts at ε / ℓ and falls by |Δ| at each step, so `Detect` is a
search for budgets that have run out, at O(log m) for each edge found.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._graph import link_cut
from detflow_nb._graph.forest import root_forest
from detflow_nb._graph.link_cut import (
    AHEAD,
    BEHIND,
    BUDGET,
    CURVATURE,
    GRADIENT,
    LEAST_AHEAD,
    LEAST_BUDGET,
    LENGTH,
    SUM_CURVATURE,
    SUM_GRADIENT,
    SUM_LENGTH,
    EdgeValues,
    LinkCut,
)
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids


class Flow(NamedTuple):
    tree: LinkCut
    end: Ids  # By dart.
    node_of: Ids  # A tree edge's link-cut node, and 0 for the others.
    values: Floats  # An off-tree edge's own link-cut values, a row each.
    spent: Ids  # spent[1:1 + spent[0]] are the edges whose budget has run out. It is then set to infinity.


def new_flow(node_count: int, end: Ids, values: Floats, tree_edges: Ids) -> Flow:
    size = len(values)
    flow = Flow(link_cut.new_link_cut(node_count), end, np.zeros(size, np.int32), values, np.zeros(size + 1, np.int32))
    link_cut.plant(flow.tree, root_forest(node_count, end[0::2].copy(), end[1::2].copy(), tree_edges, 0), flow.node_of)
    load_tree(flow, tree_edges)
    return flow


@inner
def query(flow: Flow, edge: int) -> EdgeValues:
    if flow.node_of[edge] != 0:
        return link_cut.read(flow.tree, flow.node_of[edge])
    return _row(flow, edge)


@inner
def assign(flow: Flow, edge: int, given: EdgeValues) -> None:
    _set_row(flow, edge, given)
    if flow.node_of[edge] != 0:
        link_cut.describe(flow.tree, flow.node_of[edge], given)


@inner
def _row(flow: Flow, edge: int) -> EdgeValues:
    row = flow.values[edge]
    return row[AHEAD], row[BEHIND], row[BUDGET], row[GRADIENT], row[LENGTH], row[CURVATURE]


@inner
def _set_row(flow: Flow, edge: int, given: EdgeValues) -> None:
    for column, value in enumerate(given):
        flow.values[edge, column] = value


@inner
def load_tree(flow: Flow, edges: Ids) -> None:
    """Copy these edges' rows into the link-cut trees."""
    for edge in edges:
        assign(flow, edge, _row(flow, edge))


@inner
def unload_tree(flow: Flow, edges: Ids) -> None:
    """Bring these edges' rows up to date."""
    for edge in edges:
        _set_row(flow, edge, query(flow, edge))


@inner
def follow_tree(flow: Flow, added: Ids, removed: Ids) -> None:
    """Apply the chain's explicit tree changes."""
    unload_tree(flow, removed)
    for edge in removed:
        link_cut.cut(flow.tree, flow.node_of[edge])
        flow.node_of[edge] = 0
    for edge in added:
        flow.node_of[edge] = link_cut.link(flow.tree, flow.end[2 * edge], flow.end[2 * edge + 1], 2 * edge)
    load_tree(flow, added)


@inner
def off_tree(flow: Flow, darts: Ids) -> int:
    """Drop a cycle's tree darts, in place: the tree paths between the others cover them. Returns the count left."""
    count = 0
    for dart in darts:
        darts[count] = dart
        count += flow.node_of[dart >> 1] == 0
    return count


@inner
def _path_after(flow: Flow, darts: Ids, place: int) -> int:
    following = darts[place + 1] if place + 1 < len(darts) else darts[0]
    return link_cut.path(flow.tree, flow.end[darts[place] ^ 1], flow.end[following])


@inner
def survey(flow: Flow, darts: Ids) -> tuple[float, float, float, float]:
    """The cycle's gradient, upper bounds on its length and curvature, and a lower bound on its room ahead.

    All four are exact for a single dart. Several paths may overlap, and the bounds allow for that.
    """
    gradient = length = curvature = overlap = 0.0
    room = np.inf
    for place, dart in enumerate(darts):
        own, path = flow.values[dart >> 1], flow.tree.values[_path_after(flow, darts, place)]
        gradient += path[SUM_GRADIENT] + (-own[GRADIENT] if dart & 1 else own[GRADIENT])
        length += path[SUM_LENGTH] + own[LENGTH]
        curvature += own[CURVATURE]
        overlap += math.sqrt(path[SUM_CURVATURE])
        room = min(room, min(own[BEHIND if dart & 1 else AHEAD], path[LEAST_AHEAD] / len(darts)))
    return gradient, length, curvature + overlap * overlap, room


@inner
def send(flow: Flow, darts: Ids, amount: float) -> None:
    """Send `amount` > 0 around the cycle, and list the edges whose budget this uses up."""
    for place, dart in enumerate(darts):
        own, signed = flow.values[dart >> 1], -amount if dart & 1 else amount
        own[AHEAD] -= signed
        own[BEHIND] += signed
        own[GRADIENT] += signed * own[CURVATURE]
        own[BUDGET] -= amount
        if own[BUDGET] <= 0.0:
            mark_spent(flow, dart >> 1)
        top = _path_after(flow, darts, place)
        link_cut.push(flow.tree, top, amount, amount)
        while flow.tree.values[top, LEAST_BUDGET] <= 0.0:
            top = link_cut.tightest(flow.tree, top, BUDGET)
            mark_spent(flow, flow.tree.links[top, link_cut.DART] >> 1)


@inner
def mark_spent(flow: Flow, edge: int) -> None:
    ahead, behind, _, gradient, length, curvature = query(flow, edge)
    assign(flow, edge, (ahead, behind, np.inf, gradient, length, curvature))
    flow.spent[0] += 1
    flow.spent[flow.spent[0]] = edge

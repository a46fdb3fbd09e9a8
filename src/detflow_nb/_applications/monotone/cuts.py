"""Isotonic regression on any order and for any p, by splitting groups of nodes at minimum cuts.

A group gets its best common value. If some of its nodes would rise past that, or fall past it, a minimum cut says
which, and the two sides never meet again. Otherwise the two flows that found no cut are the group's proof. Groups
usually halve, which makes O(log n) maximum flows on the whole graph. On a path or a tree each of those takes O(n).
"""

import numpy as np

from detflow_nb._applications.monotone import closure
from detflow_nb._applications.monotone.closure import Closure
from detflow_nb._applications.monotone.means import Loss, best_value, data_range, residual_unit, slope
from detflow_nb._applications.monotone.order import Order
from detflow_nb._graph.adjacency import build_adjacency, group_by
from detflow_nb._graph.components import components
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Mask
from detflow_nb._proofs.isotonic import LEAST_MARGIN, MARGIN, Regression, residual_units, slope_units
from detflow_nb._runtime.monitor import Monitor

# The columns of a group on the stack: its stretch of the nodes, the bounds on its values, and how far it has got.
_BEGIN, _END, _LOW, _HIGH, _STAGE, _VALUE, _UNIT, _MARGIN, _CHECKS = range(9)
_NEW, _RISING, _FALLING = -1, 0, 1  # The last two are the `turn` of `closure`.
# Rounding in a cut can leave a group a hair from its value. Its margin is then doubled, up to half of the proof's.
_FIRST_MARGIN = MARGIN / 32
# A maximum flow is checked against excesses worked out afresh. Each check leaves only the rounding error of the last.
_MOST_CHECKS = 64
# Between two measurements of the labels, each node of a group pays for this many darts.
_DARTS_A_NODE = 8
_NODES_A_SLICE = 2**18


def fit_by_cuts(problem: Regression, order: Order, tied: Mask | None, monitor: Monitor) -> tuple[Floats, Floats]:
    """The fit and its two flows. `tied` is a guess at the arcs that matter, and grows while the fit breaks others."""
    tail, head = problem.tail, problem.head
    x, flows = np.empty(len(problem.y)), np.zeros((2, len(tail)))
    tied = np.ones(len(tail), np.bool_) if tied is None else tied
    while True:
        pool = components(len(x), tail[tied], head[tied], True)
        arcs = np.flatnonzero((pool[tail] == pool[head]) & (tail != head))
        x[:], flows[:, arcs] = _fit_pools(problem._replace(tail=tail[arcs], head=head[arcs]), order, pool, monitor)
        if not (is_broken := x[tail] > x[head]).any():
            return x, flows
        tied = tied | is_broken


def _fit_pools(problem: Regression, order: Order, pool: Ids, monitor: Monitor) -> tuple[Floats, Floats]:
    size, (per_weight, per_value) = len(pool), slope_units(problem)
    loss = Loss(problem.y, problem.weight * per_weight, problem.p, problem.lower, problem.upper, per_value)
    start, dart, neighbour = build_adjacency(size, problem.tail.astype(np.int32), problem.head.astype(np.int32))
    scratch = *np.zeros((3, size)), *np.zeros((4, size + 1), np.int32)
    graph = Closure(start, start[1:].copy(), dart, neighbour, *scratch)
    ranked = group_by(order.rank, size)[1]
    firsts, within = group_by(pool[ranked], int(pool.max()) + 1)
    groups, count = np.zeros((size + 1, 9)), len(firsts) - 1
    groups[:count, _BEGIN], groups[:count, _END] = firsts[:-1], firsts[1:]
    groups[:count, _STAGE] = _NEW
    groups[:count, _LOW], groups[:count, _HIGH] = problem.lower, problem.upper
    nodes, (x, unit), flows = ranked[within], np.empty((2, size)), np.zeros((2, len(problem.tail)))
    while count:
        monitor.report(1 - groups[count - 1, _END] / size)
        count, splits = _work(loss, graph, nodes, groups, count, flows, x, unit)
        monitor.other_steps += splits
    if len(common := residual_units(problem, x)):
        flows *= np.nan_to_num((unit / common) ** (problem.p - 1))[problem.tail]
    return x, flows


@inner
def _work(
    loss: Loss, graph: Closure, nodes: Ids, groups: Floats, count: int, flows: Floats, x: Floats, unit: Floats
) -> tuple[int, int]:
    """Work on the groups at the top of the stack for one slice. Returns the stack's height, and the splits made."""
    work = splits = 0
    while count and work < _NODES_A_SLICE:
        group = groups[count - 1]
        own = nodes[int(group[_BEGIN]) : int(group[_END])]
        work += len(own) * (1 if group[_STAGE] != _NEW or loss.p == 2.0 else 16)
        if group[_STAGE] == _NEW:
            _open(loss, graph, own, group, flows, x, unit)
        at_bound = group[_VALUE] == (loss.upper if group[_STAGE] == _RISING else loss.lower)
        staying = len(own) if len(own) == 1 or at_bound else _advance(loss, graph, own, group, flows)
        if 0 < staying < len(own):
            _divide(graph, own, flows, group, groups[count], staying)
            count, splits = count + 1, splits + 1
        elif staying and group[_STAGE] == _RISING and len(own) > 1:
            group[_STAGE] = _FALLING
            _start_flow(loss, graph, own, group, flows)
        elif staying:
            count -= 1
    return count, splits


@inner
def _advance(loss: Loss, graph: Closure, own: Ids, group: Floats, flows: Floats) -> int:
    """One round of the stage's maximum flow. Returns how many nodes stay at the value, or 0 while that is open."""
    turn = int(group[_STAGE])
    flow = flows[turn]
    labelled, top = closure.measure(graph, own, flow, turn)
    if top < 0:
        group[_CHECKS] += 1
        if not closure.refresh(graph, own, flow, turn, group[_MARGIN]):
            return len(own)
        labelled, top = closure.measure(graph, own, flow, turn)
        if top < 0 and not labelled and group[_MARGIN] < MARGIN / 2:
            group[_MARGIN] *= 2
            _set_urges(loss, graph, own, group)
            return 0
        if top < 0:
            return labelled or len(own)
        if group[_CHECKS] > _MOST_CHECKS:
            return len(own)
    if not group[_CHECKS]:  # Later a sweep would only bring back the rounding error of large excesses.
        closure.sweep(graph, flow, turn, len(own), top, _DARTS_A_NODE * len(own))
    closure.flood(graph, own, flow, turn)
    return 0


@inner
def _open(loss: Loss, graph: Closure, own: Ids, group: Floats, flows: Floats, x: Floats, unit: Floats) -> None:
    least, most = data_range(loss, own)
    value = min(max(best_value(loss, own, least, most), group[_LOW]), group[_HIGH])
    group[_STAGE], group[_MARGIN] = _RISING, _FIRST_MARGIN
    group[_VALUE], group[_UNIT] = value, residual_unit(value, least, most)
    for node in own:
        x[node], unit[node] = value, group[_UNIT]
    _start_flow(loss, graph, own, group, flows)


@inner
def _start_flow(loss: Loss, graph: Closure, own: Ids, group: Floats, flows: Floats) -> None:
    """The rising flow starts from nothing, and the falling one from the rising one."""
    turn, group[_CHECKS] = int(group[_STAGE]), 0
    _set_urges(loss, graph, own, group)
    for node in own:
        for slot in range(graph.start[node], graph.end[node]):
            flows[turn, graph.dart[slot] >> 1] = turn * flows[_RISING, graph.dart[slot] >> 1]
    if closure.refresh(graph, own, flows[turn], turn, group[_MARGIN]):
        if turn == _RISING:
            closure.follow_lone_arcs(graph, own, flows[turn], turn)
        closure.flood(graph, own, flows[turn], turn)


@inner
def _set_urges(loss: Loss, graph: Closure, own: Ids, group: Floats) -> None:
    """At a hair past the group's value, and each made a hair less keen."""
    side, hair = 1 - 2 * group[_STAGE], _hair(group)
    for node in own:
        urge = -slope(loss, node, side * (group[_VALUE] - loss.y[node]) + hair, group[_UNIT])
        graph.urge[node] = urge - group[_MARGIN] * abs(urge)


@inner
def _hair(group: Floats) -> float:
    return group[_MARGIN] * abs(group[_VALUE]) + LEAST_MARGIN / 2


@inner
def _divide(graph: Closure, own: Ids, flows: Floats, staying: Floats, moving: Floats, labelled: int) -> None:
    """The nodes that can reach a deficit stay in the group, and the rest make a new one past its value."""
    closure.split(graph, own, flows, labelled)
    side, ahead, behind = (1.0, _HIGH, _LOW) if staying[_STAGE] == _RISING else (-1.0, _LOW, _HIGH)
    threshold = min(max(staying[_VALUE] + side * _hair(staying), staying[_LOW]), staying[_HIGH])
    moving[_BEGIN], moving[_END] = staying[_BEGIN] + labelled, staying[_END]
    moving[behind], moving[ahead] = threshold, staying[ahead]
    staying[_END], staying[ahead] = moving[_BEGIN], threshold
    staying[_STAGE] = moving[_STAGE] = _NEW

"""Find which nodes of a group want to move past a value, by push-relabel in floats. Each kernel takes O(the group).

A node's `urge` is how fast its loss falls as it moves that way. An urge to rise passes forward along arcs without
limit, and an urge to fall backward: `turn` is 0 for the one and 1 for the other, and `dart ^ turn` is odd where a dart
can only give flow back. Excess that can reach no deficit marks a set that would move. Floats let each node be judged
beside its own flows, whatever other nodes weigh.
"""

from typing import NamedTuple

from detflow_nb._convex.sums import plus
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ids

#: The label of a node that can reach no deficit, and of every node outside the group.
CUT_OFF = 2**30
_NONE = -1


class Closure(NamedTuple):
    """The darts of node v are start[v] up to end[v]. Those that lead out of its group have been dropped."""

    start: Ids
    end: Ids
    dart: Ids
    neighbour: Ids
    urge: Floats
    excess: Floats
    wanted: Floats
    label: Ids  # At most the distance to a deficit.
    queue: Ids
    waiting: Ids  # By label: the first node with excess.
    behind: Ids  # The next one.


@inner
def refresh(graph: Closure, nodes: Ids, flow: Floats, turn: int, margin: float) -> bool:
    """Work out each excess afresh, and forgive what rounding explains. Says whether any is left."""
    urged = allowed = 0.0
    for node in nodes:
        excess, rest, passing = graph.urge[node], 0.0, 0.0
        for slot in range(graph.start[node], graph.end[node]):
            amount = flow[graph.dart[slot] >> 1]
            if amount > 0.0:
                excess, rest = plus(excess, rest, amount if (graph.dart[slot] ^ turn) & 1 else -amount)
                passing += amount
        allowance = margin * passing
        graph.excess[node] = excess if abs(excess) > allowance else 0.0
        graph.wanted[node] = allowance / 2 - excess if -allowance <= excess < allowance / 4 else 0.0
        urged += max(graph.excess[node], 0.0)
        allowed += allowance
    if 0.0 < urged <= allowed:  # This little may be rounding error too, so each node takes what it can of it.
        for node in nodes:
            graph.excess[node] -= graph.wanted[node]
    return urged > 0.0


@inner
def follow_lone_arcs(graph: Closure, nodes: Ids, flow: Floats, turn: int) -> None:
    """Excess with one way on takes it, and a deficit with one way in draws on it. That solves paths and trees."""
    excess = graph.excess
    for is_backward in range(2):
        for place in range(len(nodes)):
            node = nodes[len(nodes) - 1 - place if is_backward ^ turn else place]
            if (-excess[node] if is_backward else excess[node]) > 0.0:
                ways = way = 0
                for slot in range(graph.start[node], graph.end[node]):
                    if (graph.dart[slot] ^ turn) & 1 == is_backward:
                        ways, way = ways + 1, slot
                if ways == 1:
                    flow[graph.dart[way] >> 1] += abs(excess[node])
                    excess[graph.neighbour[way]] += excess[node]
                    excess[node] = 0.0


@inner
def flood(graph: Closure, nodes: Ids, flow: Floats, turn: int) -> None:
    """Serve deficits along a breadth-first forest from the excess. Pushes alone would meet many small ones singly."""
    start, end, dart, neighbour, _, excess, wanted, entered_by, queue, _, parent = graph
    back = 0
    for node in nodes:
        entered_by[node] = _NONE if excess[node] > 0.0 else CUT_OFF
        wanted[node] = max(-excess[node], 0.0)
        queue[back] = node
        back += excess[node] > 0.0
    front, roots = 0, back
    while front < back:
        node = queue[front]
        front += 1
        for slot in range(start[node], end[node]):
            other = neighbour[slot]
            if entered_by[other] == CUT_OFF and (not (dart[slot] ^ turn) & 1 or flow[dart[slot] >> 1] > 0.0):
                entered_by[other], parent[other], queue[back] = slot, node, other
                back += 1
    for node in queue[roots:back][::-1]:
        if (dart[entered_by[node]] ^ turn) & 1:
            wanted[node] = min(wanted[node], flow[dart[entered_by[node]] >> 1])
        wanted[parent[node]] += wanted[node]
    for node in queue[roots:back]:
        if min(wanted[node], excess[parent[node]]) > 0.0:
            _push(graph, flow, turn, parent[node], entered_by[node], min(wanted[node], excess[parent[node]]))


@inner
def measure(graph: Closure, nodes: Ids, flow: Floats, turn: int) -> tuple[int, int]:
    """Label the nodes by distance to a deficit. Returns how many got a label, and the highest one with excess."""
    start, end, dart, neighbour, _, excess, _, label, queue = graph[:9]
    back = 0
    for node in nodes:
        label[node] = 0 if excess[node] < 0.0 else CUT_OFF
        queue[back] = node
        back += excess[node] < 0.0
    graph.waiting[: len(nodes) + 1] = _NONE
    front, top = 0, _NONE
    while front < back:
        node = queue[front]
        front += 1
        if excess[node] > 0.0:
            top = label[node]
            _enlist(graph, node)
        for slot in range(start[node], end[node]):
            other = neighbour[slot]
            if label[other] == CUT_OFF and ((dart[slot] ^ turn) & 1 or flow[dart[slot] >> 1] > 0.0):
                label[other], queue[back] = label[node] + 1, other
                back += 1
    return back, top


@inner
def sweep(graph: Closure, flow: Floats, turn: int, size: int, top: int, budget: int) -> None:
    """Push excess down the labels from the top, again and again, until it is gone or the budget is spent."""
    while top >= 0 and budget > 0:
        level, top = top, _NONE
        budget -= level // 8
        while level >= 0:
            node = graph.waiting[level]
            if node == _NONE:
                level -= 1
                continue
            graph.waiting[level] = graph.behind[node]
            budget -= 1 + graph.end[node] - graph.start[node]
            lowest = _discharge(graph, flow, turn, node)
            if graph.excess[node] > 0.0:
                graph.label[node] = lowest + 1 if lowest + 1 < size else CUT_OFF
                if lowest + 1 < size:
                    top = max(top, lowest + 1)
                    _enlist(graph, node)


@inlined
def _discharge(graph: Closure, flow: Floats, turn: int, node: int) -> int:
    """Fill the deficits next door, and push the rest one label down. Returns the lowest label that is left in reach."""
    start, end, dart, neighbour, _, excess, _, label = graph[:8]
    if label[node] <= 1:
        for slot in range(start[node], end[node]):
            if excess[neighbour[slot]] < 0.0:
                _push(graph, flow, turn, node, slot, min(excess[node], -excess[neighbour[slot]]))
    lowest = CUT_OFF
    for slot in range(start[node], end[node]):
        if excess[node] <= 0.0:
            break
        other, is_back = neighbour[slot], (dart[slot] ^ turn) & 1
        if label[other] < label[node] and (not is_back or flow[dart[slot] >> 1] > 0.0):
            was_idle = excess[other] <= 0.0
            _push(graph, flow, turn, node, slot, excess[node])
            if was_idle and excess[other] > 0.0:
                _enlist(graph, other)
        elif not is_back or flow[dart[slot] >> 1] > 0.0:
            lowest = min(lowest, label[other])
    return lowest


@inlined
def _push(graph: Closure, flow: Floats, turn: int, node: int, slot: int, most: float) -> None:
    arc, is_back = graph.dart[slot] >> 1, (graph.dart[slot] ^ turn) & 1
    amount = min(most, flow[arc]) if is_back else most
    flow[arc] += -amount if is_back else amount
    graph.excess[node] -= amount
    graph.excess[graph.neighbour[slot]] += amount


@inlined
def _enlist(graph: Closure, node: int) -> None:
    graph.behind[node] = graph.waiting[graph.label[node]]
    graph.waiting[graph.label[node]] = node


@inner
def split(graph: Closure, nodes: Ids, flows: Floats, labelled: int) -> None:
    """Move the labelled nodes to the front, each side keeping its order, and drop the darts between the sides."""
    start, end, dart, neighbour, _, _, _, label, queue = graph[:9]
    front, back = 0, labelled
    for node in nodes:
        is_cut_off, kept = label[node] == CUT_OFF, start[node]
        queue[back if is_cut_off else front] = node
        back += is_cut_off
        front += not is_cut_off
        for slot in range(start[node], end[node]):
            if (label[neighbour[slot]] == CUT_OFF) == is_cut_off:
                dart[kept], neighbour[kept] = dart[slot], neighbour[slot]
                kept += 1
            else:
                flows[0, dart[slot] >> 1] = flows[1, dart[slot] >> 1] = 0.0
        end[node] = kept
    for place in range(len(nodes)):
        nodes[place] = queue[place]

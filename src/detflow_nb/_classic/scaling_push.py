"""One phase of push-relabel: move every excess to a deficit and keep each reduced cost at least -ε.

A dart is admissible if it has room and a negative reduced cost. Admissible darts never form a cycle. O(n² m).
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._classic.price_update import LOWEST, STRANDED, new_buckets, update_prices
from detflow_nb._classic.scaling_graph import WORK_A_SLICE, Residual
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array
from detflow_nb._model.monitor import Monitor

_PATH_DARTS = 4  # Flow moves only once this many admissible darts are lined up, so less of it has to come back.
_WORK_AN_UPDATE = 4  # Darts scanned between global updates, for each node and dart of the graph.


class Active(NamedTuple):
    """A ring of the nodes with excess, and for each node the first dart that may be admissible."""

    ring: Array
    is_listed: Array
    current: Array
    path: Array


def refine(graph: Residual, shift: int, most_steps: int, monitor: Monitor) -> None:
    """Remove all excess that can reach a deficit, with ε = 2^shift. Global updates add up to `most_steps` at most."""
    node_count = len(graph.price)
    buckets = new_buckets(node_count)
    active = Active(
        np.empty(node_count + 1, np.uint32),
        np.empty(node_count, np.bool_),
        np.empty(node_count, np.uint32),
        np.empty(_PATH_DARTS, np.uint32),
    )
    while True:
        most_steps -= update_prices(graph, buckets, shift, most_steps, monitor)
        front, back = 0, _list_active(graph, active)
        allowed = _WORK_AN_UPDATE * (node_count + len(graph.darts))
        while allowed > 0:
            front, back, work = _discharge(graph, active, 1 << shift, front, back, min(allowed, WORK_A_SLICE))
            allowed -= work
            monitor.other_steps += 1
            monitor.check()
            if front == back:
                return


@inner
def _list_active(graph: Residual, active: Active) -> int:
    count = 0
    for node in range(len(graph.price)):
        active.current[node] = graph.start[node]
        active.ring[count] = node
        active.is_listed[node] = (graph.excess[node] > 0) & (graph.price[node] > LOWEST)
        count += active.is_listed[node]
    return count


@inner
def _discharge(
    graph: Residual, active: Active, epsilon: int, front: int, back: int, allowed: int
) -> tuple[int, int, int]:
    start, darts, price, excess = graph
    ring, is_listed, current, path = active
    work = 0
    while front != back and work < allowed:
        source = tip = ring[front]
        length = 0
        while length < len(path) and excess[tip] >= 0 and price[tip] > LOWEST and work < allowed:
            own = price[tip]
            best = (
                STRANDED
                if length == 0
                else price[darts[darts[path[length - 1]].mate].head] + darts[path[length - 1]].cost
            )
            first, middle, last = start[tip], current[tip], start[tip + 1]
            found = last
            for slot in range(middle, last):
                dart = darts[slot]
                worth = price[dart.head] - dart.cost if dart.room > 0 else STRANDED
                if worth > own:
                    found = slot
                    break
                best = max(best, worth)
            work += 1 + np.int64(found) - np.int64(middle)
            if found != last:
                current[tip] = path[length] = found
                length += 1
                tip = darts[found].head
                continue
            for slot in range(first, middle):
                dart = darts[slot]
                best = max(best, price[dart.head] - dart.cost if dart.room > 0 else STRANDED)
            work += np.int64(middle) - np.int64(first)
            price[tip], current[tip] = best - epsilon, first
            if length:
                length -= 1
                tip = darts[darts[path[length]].mate].head
        node = source
        for step in range(length):
            dart = darts[path[step]]
            amount = min(dart.room, excess[node])
            dart.room -= amount
            darts[dart.mate].room += amount
            excess[node] -= amount
            node = dart.head
            excess[node] += amount
        for step in range(length):
            node = darts[path[step]].head
            if excess[node] > 0 and not is_listed[node]:
                ring[back], is_listed[node] = node, True
                back = back + 1 if back + 1 < len(ring) else 0
        while front != back and (excess[ring[front]] <= 0 or price[ring[front]] <= LOWEST):
            is_listed[ring[front]] = False
            front = front + 1 if front + 1 < len(ring) else 0
    return front, back, work

"""Move as much excess as possible to nodes with a deficit, by push-relabel. O(n²m), and far less in practice.

A node's label is a lower bound on the number of darts from it to a deficit, and n if it is cut off from them all.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._classic.residual import Residual
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Ints, Links
from detflow_nb._model.monitor import Monitor

_NONE = 2**32 - 1
_SLICE = 2**21
_RELABEL_COST = 8
_PATH_LENGTH = 4


class Levels(NamedTuple):
    label: Links
    current: Links  # No earlier dart of the node leads down a level.
    population: Links  # Of each level.
    waiting: Links  # Of each level: a node with excess, or _NONE.
    behind: Links  # The next such node.
    queue: Links


def settle(graph: Residual, balance: Ints, monitor: Monitor) -> Levels:
    node_count = len(balance)
    levels = Levels(*(np.empty(node_count + 1, np.uint32) for _ in Levels._fields))
    period = int((_RELABEL_COST * node_count + int(graph.first[-1]))) + 1
    path = np.empty(_PATH_LENGTH, np.uint32)
    while True:
        top = at = measure_distances(graph, balance, levels, monitor)
        if top < 0:
            return levels
        work = 0
        while work < period and top >= 0:
            top, at, done = _discharge(graph, balance, levels, path, top, at, min(_SLICE, period - work))
            work += done
            monitor.other_steps += 1
            monitor.report(0.0)
        if top < 0:
            return levels


def measure_distances(graph: Residual, balance: Ints, levels: Levels, monitor: Monitor) -> int:
    front, back, top = 0, _start_search(balance, levels), -1
    while front < back:
        front, back, top = _search(graph, balance, levels, front, back, top)
        monitor.check()
    return top


@inner
def _start_search(balance: Ints, levels: Levels) -> int:
    label, _, population, waiting, _, queue = levels
    count = 0
    for node in range(len(balance)):
        label[node] = 0 if balance[node] < 0 else len(balance)
        population[node], waiting[node] = 0, _NONE
    for node in range(len(balance)):
        queue[np.uint32(count)] = node
        count += balance[node] < 0
    return count


@inner
def _search(graph: Residual, balance: Ints, levels: Levels, front: int, back: int, top: int) -> tuple[int, int, int]:
    first, target, mate, room = graph
    label, current, population, waiting, behind, queue = levels
    cut_off, work = len(balance), 0
    while front < back and work < _SLICE:
        node = queue[np.uint32(front)]
        front += 1
        level, start, stop = label[node], first[node], first[node + 1]
        current[node] = start
        population[level] += 1
        if balance[node] > 0:
            behind[node], waiting[level], top = waiting[level], node, level
        for dart in range(start, stop):
            other = target[dart]
            old = label[other]
            is_new = (old == cut_off) & (room[mate[dart]] > 0)
            label[other] = old - is_new * (cut_off - level - 1)
            queue[np.uint32(back)] = other
            back += is_new
        work += np.int64(stop - start) + 1
    return front, back, top


@inner
def _cut_off(graph: Residual, levels: Levels, start: int) -> None:
    first, target, _, room = graph
    label, _, population, _, _, queue = levels
    cut_off = len(label) - 1
    queue[0], count, label[start] = start, 1, cut_off
    while count:
        count -= 1
        node = queue[count]
        for dart in range(first[node], first[node + 1]):
            other = target[dart]
            if room[dart] > 0 and label[other] != cut_off:
                population[label[other]] -= 1
                label[other], queue[count] = cut_off, other
                count += 1


@inner
def _discharge(
    graph: Residual, balance: Ints, levels: Levels, path: Links, top: int, at: int, budget: int
) -> tuple[int, int, int]:
    first, target, mate, room = graph
    label, current, population, waiting, behind, _ = levels
    cut_off, work = len(balance), 0
    while work < budget:
        if at < 0:
            while top >= 0 and waiting[top] == _NONE:
                top -= 1
            at = top
            if top < 0:
                break
        start = waiting[np.uint32(at)]
        if start == _NONE:
            at -= 1
            continue
        waiting[np.uint32(at)] = behind[start]
        node, length = start, 0
        while label[start] != cut_off:
            level, stop = label[node], first[node + 1]
            dart = current[node]
            while dart < stop and not ((room[dart] > 0) & (label[target[dart]] < level)):
                dart = np.uint32(dart + 1)
            if dart < stop:
                current[node] = dart
                path[np.uint32(length)] = dart
                length += 1
                node = target[dart]
                if length < len(path) and balance[node] == 0:
                    continue
                node = start
                amount = balance[start]
                held = 1
                for step in range(length):
                    dart = path[step]
                    have = balance[node]
                    amount = min(have, room[dart])
                    room[dart] -= amount
                    room[mate[dart]] += amount
                    balance[node] = have - amount
                    if held <= 0 and have > amount:
                        behind[node], waiting[label[node]] = waiting[label[node]], node
                        top = max(top, label[node])
                    node = target[dart]
                    held = balance[node]
                    balance[node] = held + amount
                if held <= 0 < held + amount:
                    behind[node], waiting[label[node]] = waiting[label[node]], node
                    top = max(top, label[node])
                if balance[start] == 0:
                    break
                node, length = start, 0
                continue
            best = np.int64(cut_off) << 32
            for dart in range(first[node], stop):
                key = np.int64(label[target[dart]]) << 32 | np.int64(dart)
                best = min(best, key | -np.int64(room[dart] == 0) & 2**62)
            work += _RELABEL_COST + np.int64(stop - first[node])
            population[level] -= 1
            lowest = (best >> 32) + 1
            if population[level] == 0 or lowest >= cut_off:
                if population[level] == 0:
                    _cut_off(graph, levels, node)
                label[node] = cut_off
                node, length = start, 0
                continue
            label[node], current[node] = lowest, best & _NONE
            population[np.uint32(lowest)] += 1
            if length:
                length -= 1
                node = target[mate[path[np.uint32(length)]]]
            elif work >= budget:
                behind[node], waiting[lowest] = waiting[lowest], node
                top = max(top, lowest)
                break
        at = top = max(top, at) if label[start] != cut_off else top
        while top >= 0 and waiting[np.uint32(top)] == _NONE:
            top -= 1
        at = top
    return top, at, work

"""Strongly connected components, by Kosaraju's two searches in O(n + m)."""

import numpy as np

from detflow_nb._graph.adjacency import Adjacency, build_adjacency
from detflow_nb._jit import kernel
from detflow_nb._model.arrays import Array, Ids, Mask


def components(node_count: int, tail: Array, head: Array, two_way: Mask | bool) -> Ids:
    """Each node's component, where the arcs that `two_way` marks also lead back.

    Components are numbered from 0, and no arc leads to a lower number.
    """
    graph = build_adjacency(node_count, tail.astype(np.int32), head.astype(np.int32))
    is_open = np.ones(2 * len(tail), np.bool_)
    is_open[1::2] = two_way
    return _label_backwards(graph, is_open, _finishing_order(graph, is_open))


@kernel
def _finishing_order(graph: Adjacency, is_open: Mask) -> Ids:
    node_count = len(graph.start) - 1
    cursor, seen = graph.start.copy(), np.zeros(node_count, np.bool_)
    order, stack, finished = np.empty(node_count, np.int32), np.empty(node_count, np.int32), 0
    for root in range(node_count):
        depth = 0 if seen[root] else 1
        stack[0], seen[root] = root, True
        while depth:
            node = stack[depth - 1]
            slot = cursor[node]
            cursor[node] += 1
            if slot == graph.start[node + 1]:
                order[finished] = node
                finished, depth = finished + 1, depth - 1
            elif is_open[graph.dart[slot]] and not seen[graph.neighbour[slot]]:
                stack[depth], seen[graph.neighbour[slot]] = graph.neighbour[slot], True
                depth += 1
    return order


@kernel
def _label_backwards(graph: Adjacency, is_open: Mask, order: Ids) -> Ids:
    label, stack, count = np.full(len(order), -1, np.int32), np.empty(len(order), np.int32), 0
    for root in order[::-1]:
        if label[root] >= 0:
            continue
        stack[0], label[root], depth = root, count, 1
        while depth:
            depth -= 1
            node = stack[depth]
            for slot in range(graph.start[node], graph.start[node + 1]):
                other = graph.neighbour[slot]
                if label[other] < 0 and is_open[graph.dart[slot] ^ 1]:
                    stack[depth], label[other] = other, count
                    depth += 1
        count += 1
    return label

"""Find out early that excess is stranded. O(n + m) a probe.

Otherwise its tree must rise, level by level, until one is empty or the labels are measured afresh. A search that goes
downhill first soon meets a deficit if there is a way to one, and else has listed the nodes that have none.
"""

import numpy as np

from detflow_nb._classic.residual.graph import Residual
from detflow_nb._classic.residual.levels import Levels, visit_work
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Ints, Links

# Added to the label of a node that the search has reached. It is above every label.
_MARK = 2**30


@inner
def probe(graph: Residual, balance: Ints, levels: Levels, start: np.uint32) -> int:
    """If the node can reach no deficit, give the label n to all that it reaches. Returns the work."""
    label, nodes = levels.label, levels.queue
    stacked, scanned = 1, len(nodes)  # The stack is at the front of `nodes`, and the scanned ones are at its back.
    nodes[0] = start
    label[start] += _MARK
    is_stranded, work = True, 0
    while stacked and is_stranded:
        node = nodes[stacked - 1]
        scanned -= 1
        nodes[scanned] = node
        is_stranded = balance[node] >= 0
        stacked = _stack_neighbours(graph, label, node, nodes, stacked - 1)
        work += visit_work(graph, node)
    for place in range(stacked):
        label[nodes[place]] -= _MARK
    for place in range(scanned, len(nodes)):
        node = nodes[place]
        label[node] -= _MARK
        if is_stranded:
            levels.population[label[node]] -= 1
            label[node] = len(balance)
    return work


@inlined
def _stack_neighbours(graph: Residual, label: Links, node: np.uint32, stack: Links, size: int) -> int:
    """Add the new nodes to which it has room, with the lowest on top. Returns the stack's size."""
    unreached, bottom = len(label) - 1, size
    for dart in range(graph.first[node], graph.first[node + 1]):
        other = graph.target[dart]
        if (np.int64(label[other]) - unreached) & -np.int64(graph.room[dart]) < 0:
            label[other] += _MARK
            stack[size] = other
            if size > bottom and label[stack[size - 1]] < label[other]:
                stack[size], stack[size - 1] = stack[size - 1], other
            size += 1
    return size

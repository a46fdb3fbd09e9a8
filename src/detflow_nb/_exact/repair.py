"""Whether the arcs inside their bounds can take up all that rounding has missed. Exact, in O(n + m)."""

import numpy as np

from detflow_nb._exact.digits import MOST_WHOLE, leading_digits, refine
from detflow_nb._exact.quantise import binary_step, step_for_sum
from detflow_nb._exact.units import BITS
from detflow_nb._graph.adjacency import build_adjacency
from detflow_nb._graph.network import open_darts
from detflow_nb._graph.traversal import START, search
from detflow_nb._model.arrays import Floats, Ints, Mask, largest_magnitude


def is_repairable(tail: Ints, head: Ints, supply: Floats, flow: Floats, is_loose: Mask) -> bool:
    """They can if each part that they join is in balance."""
    used = np.flatnonzero(is_loose | (flow != 0))
    tail, head, flow = tail[used], head[used], flow[used]
    part = _connected_parts(tail, head, is_loose[used], len(supply))
    crossing = part[tail] != part[head]
    parts = np.concatenate((part, part[tail[crossing]], part[head[crossing]]))
    return _sums_vanish(np.concatenate((supply, -flow[crossing], flow[crossing])), parts)


def _connected_parts(tail: Ints, head: Ints, joins: Mask, node_count: int) -> Ints:
    graph = build_adjacency(node_count, tail.astype(np.int32), head.astype(np.int32))
    order, entered_by = search(graph, open_darts(joins, joins), np.arange(node_count, dtype=np.int32), True)
    part = np.empty(node_count, np.int64)
    part[order] = np.cumsum(entered_by[order] == START) - 1
    return part


def _sums_vanish(values: Floats, group: Ints) -> bool:
    """Long addition from the leading digits on. The rests come to less than one step each."""
    step = step_for_sum([values], BITS)
    digits = leading_digits(values, step)
    sums = np.zeros(len(values), np.int64)
    while True:
        np.add.at(sums, group, digits.whole)
        if not digits.rest.any() or largest_magnitude(sums) > len(values):
            return not sums.any()
        finer = binary_step(step, BITS - len(values).bit_length())
        sums *= int(step / finer)
        digits.whole[:] = 0
        refine(digits, step, finer, MOST_WHOLE)
        step = finer

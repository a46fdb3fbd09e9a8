"""Deterministic rounding along fractional cycles (Lemma 4.1), in O(m log n) with link-cut trees.

Of the arcs with room both ways, each one off a spanning forest sends flow around its cycle, in the direction that
does not raise the cost, until some arc has no room left. At the end only a forest has room. A forest with whole
balances has whole flows, so balances that are off by less than 1/2 in all do no harm.
"""

from functools import partial

import numpy as np

from detflow_nb._graph import exchange_tree
from detflow_nb._graph.forest import Forest, greedy_forest, root_forest
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Floats, Ids, Ints, Mask
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

# Fractions get this many more bits than the number of arcs has, so that their errors add up to little.
_SPARE_BITS = 5
_ARCS_A_SLICE = 2**15


def round_to_vertex(
    node_count: int,
    tail: Ids,
    head: Ids,
    cost: Array,
    capacity: Ints,
    whole: Ints,
    fraction: Floats,
    monitor: Monitor,
    has_small_cuts: bool = False,
) -> Ints:
    """A whole flow with the balances of whole + fraction, no more cost, and no cycle of arcs between their bounds.

    It works in the memory of `whole` and `fraction`.
    """
    bits = len(tail).bit_length() + _SPARE_BITS
    if bits + int(capacity.max(initial=0)).bit_length() > 61:  # The fractions must go first, on their own.
        unit = np.ones_like(whole)
        whole += round_to_vertex(node_count, tail, head, cost, unit, 0 * unit, fraction, monitor, has_small_cuts)
        fraction[:], bits = 0.0, 0
    forward, backward = fraction.view(np.int64), whole
    _to_rooms(capacity, whole, fraction, forward, bits)
    workers = Workers(len(tail))
    if has_small_cuts and workers.parts > 1:  # Then neighbouring arcs have most of the cycles.
        columns = zip(*workers.split((tail, head, cost, forward, backward)), strict=True)
        workers.map(partial(cancel_cycles, node_count, monitor=monitor), *columns)
    cancel_cycles(node_count, tail, head, cost, forward, backward, monitor)
    backward += 1 << bits >> 1
    backward >>= bits
    return backward


@inner
def _to_rooms(capacity: Ints, whole: Ints, fraction: Floats, forward: Ints, bits: int) -> None:
    for arc in range(len(whole)):
        whole[arc] = (whole[arc] << bits) + np.int64(np.rint(fraction[arc] * (1 << bits)))
        forward[arc] = (capacity[arc] << bits) - whole[arc]


def cancel_cycles(
    node_count: int, tail: Ids, head: Ids, cost: Array, forward: Array, backward: Array, monitor: Monitor
) -> None:
    """Change the whole-number rooms `forward` and `backward` until the arcs with both form a forest.

    Costs are summed in float32.
    """
    is_free = (forward > 0) & (backward > 0)
    arcs, tail, head, forest, closing = _cyclic_part(node_count, tail, head, np.flatnonzero(is_free).astype(np.int32))
    if not len(closing):
        return
    rooms = forward[arcs].astype(np.int64, copy=False), backward[arcs].astype(np.int64, copy=False)
    costs = cost[arcs].astype(np.float32)
    tree = exchange_tree.new_tree(len(forest.parent), len(forest.upward))
    stack = np.empty(len(tree), np.int32)
    exchange_tree.plant(tree, forest, costs, *rooms)
    for first in range(0, len(closing), _ARCS_A_SLICE):
        monitor.check()
        exchange_tree.cancel(tree, stack, closing[first : first + _ARCS_A_SLICE], tail, head, costs, *rooms)
    exchange_tree.harvest(tree, stack, len(forest.parent), *rooms)
    forward[arcs], backward[arcs] = rooms


def _cyclic_part(node_count: int, tail: Ids, head: Ids, arcs: Ids) -> tuple[Ids, Ids, Ids, Forest, Ids]:
    """The arcs that may lie on a cycle, their ends numbered anew, their spanning forest, and those off it.

    Only the forest's arcs above an end of another arc can. They are often few.
    """
    tail, head = tail[arcs], head[arcs]
    spanning = greedy_forest(node_count, tail, head, np.arange(len(arcs), dtype=np.int32))
    is_closing = np.ones(len(arcs), np.bool_)
    is_closing[spanning] = False
    is_used, is_reached = is_closing.copy(), np.zeros(node_count, np.bool_)
    is_reached[tail[is_used]] = is_reached[head[is_used]] = True
    _reach_up(root_forest(node_count, tail, head, spanning, 0), is_reached, is_used)
    number = np.cumsum(is_reached, dtype=np.int32) - np.int32(1)
    tail, head, is_closing = number[tail[is_used]], number[head[is_used]], is_closing[is_used]
    forest = root_forest(int(is_reached.sum()), tail, head, np.flatnonzero(~is_closing).astype(np.int32), 0)
    return arcs[is_used], tail, head, forest, np.flatnonzero(is_closing).astype(np.int32)


@inner
def _reach_up(forest: Forest, is_reached: Mask, is_used: Mask) -> None:
    for node in forest.upward:
        if is_reached[node]:
            is_reached[forest.parent[node]] = is_used[forest.dart[node] >> 1] = True

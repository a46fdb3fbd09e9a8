"""The primal network simplex. Each pivot is cheap; their number has no polynomial bound, and is a few times n.

Pricing scans a block of arcs and keeps a short list of the best, which is priced again at the next pivot. On dense
graphs it sees only a working set: whenever that is optimal, one pass over all arcs adds the best at each node.
"""

import math
from functools import partial

import numpy as np

from detflow_nb._classic.simplex.basis import ARTIFICIAL, Arcs, Tree, empty_trees, pivot, renumber
from detflow_nb._classic.simplex.first_basis import first_basis
from detflow_nb._exact.scaling import Engine
from detflow_nb._graph.adjacency import group_by
from detflow_nb._graph.network import Network, Solution
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Ids, Ints, Mask
from detflow_nb._model.options import Hint, Settings
from detflow_nb._runtime.monitor import Monitor

# Entries of the search state. EFFORT is 64 times a moving mean of the runs that a pivot moves.
CURSOR, LISTED, EFFORT, RUNS, PIVOTS, IS_OPTIMAL = range(6)
_WORK_A_SLICE = 2**24
# A working set saves more pricing than it adds pivots above so many arcs for each node, plus so many in all.
_DENSE = 32
_SMALL = 2**15
# Moving a run of the thread takes as long as pricing this many arcs.
_ARCS_A_RUN = 12
# A block is √m arcs, and up to this many times more while pivots are dear.
_LONGEST_BLOCK = 16
_ARCS_A_LISTED = 50
# What a renumbering costs however small the graph is, in runs.
_RENUMBERING_CALL = 8000


def engine(network: Network, settings: Settings) -> Engine:
    """Reduced costs reach 8 n max|cost|."""
    return Engine(partial(network_simplex, hint=settings.hint), 59 - len(network.supply).bit_length(), 61, 61)


def network_simplex(network: Network, monitor: Monitor, hint: Hint | None) -> Solution:
    size, node_count = len(network.tail), len(network.supply)
    tree, spare = empty_trees(node_count)
    is_full = first_basis(network, hint, tree)
    arcs = Arcs._make(np.empty(size, kind) for kind in (np.uint32, np.uint32, np.int64, np.int64, np.int32))
    is_working, is_dense = np.zeros(size, np.bool_), size > _DENSE * node_count + _SMALL
    count = _load_tree_arcs(network, tree, arcs, is_working)
    first_arcs = np.flatnonzero(is_full).astype(np.int32) if is_dense else _pricing_order(network)
    count = _load_arcs(network, tree, arcs, count, first_arcs, is_full, is_working)
    del first_arcs
    state, best = np.zeros(6, np.int64), np.empty((5, node_count if is_dense else 0), np.int64)
    listed, steps = np.empty((2, 3 + math.isqrt(size) // _ARCS_A_LISTED), np.int64), monitor.other_steps
    while True:
        # Renumbering is due when the runs moved have cost about as much as it will.
        runs_allowed = node_count + count // 4 + _RENUMBERING_CALL
        _pivot_some(tree, arcs, count, state, listed, runs_allowed)
        if state[IS_OPTIMAL]:
            before = count
            if is_dense and np.count_nonzero(arcs.dart[:count] & 1) > node_count:
                is_dense = False  # Many arcs end up full, and each round would admit only a few of them.
                count = _load_arcs(network, tree, arcs, count, _pricing_order(network), is_full, is_working)
            elif is_dense:
                count = _admit_best(network, tree, arcs, count, is_working, best)
            if count == before:
                break
        elif state[RUNS] > runs_allowed:
            renumber(tree, spare, arcs, count)
            tree, spare, state[RUNS] = spare, tree, 0
        monitor.other_steps = steps + int(state[PIVOTS])
        monitor.report(1 - math.exp((steps - monitor.other_steps) / (2 * node_count)))
    monitor.other_steps = steps + int(state[PIVOTS])
    solution = Solution(np.zeros(size, np.int64), np.empty(node_count, np.int64))
    _read_solution(tree, arcs, count, solution)
    return solution


def _pricing_order(network: Network) -> Ids:
    """Arcs by tail. A block then improves one neighbourhood, which on grids makes for far smaller subtrees to move."""
    tail = network.tail
    is_sorted = (tail[1:] >= tail[:-1]).all()
    return np.arange(len(tail), dtype=np.int32) if is_sorted else group_by(tail, len(network.supply))[1]


@inner
def _load_tree_arcs(network: Network, tree: Tree, arcs: Arcs, is_working: Mask) -> int:
    """Start the working set with the tree's arcs. Returns its size."""
    count = 0
    for node in range(1, len(tree.slot)):
        if tree.slot[node] != ARTIFICIAL:
            arc, tree.slot[node] = tree.slot[node], count
            count = _add(network, arcs, count, is_working, 2 * arc, network.tail[arc] + 1, network.head[arc] + 1)
    return count


@inner
def _load_arcs(network: Network, tree: Tree, arcs: Arcs, count: int, new: Ids, is_full: Mask, is_working: Mask) -> int:
    """Add those of the new arcs that are not yet in the working set. Returns its size."""
    number = tree.paths[0]
    for node in range(1, len(tree.slot)):
        number[tree.original[node]] = node
    for arc in new:
        if not is_working[arc] and network.capacity[arc] > 0:
            u, v = number[network.tail[arc]], number[network.head[arc]]
            u, v = (v, u) if is_full[arc] else (u, v)
            count = _add(network, arcs, count, is_working, 2 * arc + is_full[arc], u, v)
    return count


@inlined
def _add(network: Network, arcs: Arcs, slot: int, is_working: Mask, dart: int, source: int, target: int) -> int:
    arc = dart >> 1
    arcs.source[slot], arcs.target[slot], arcs.dart[slot], is_working[arc] = source, target, dart, True
    arcs.cost[slot], arcs.capacity[slot] = -network.cost[arc] if dart & 1 else network.cost[arc], network.capacity[arc]
    return slot + 1


@inner
def _admit_best(network: Network, tree: Tree, arcs: Arcs, count: int, is_working: Mask, best: Ints) -> int:
    """Add the arc of most negative reduced cost out of each node, and into each. Returns the working set's size."""
    tail, head, cost = network.tail, network.head, network.cost
    number, potential, least_out, least_in, chosen = tree.paths[0], best[0], best[1], best[2], best[3:]
    for node in range(1, len(tree.slot)):
        own = tree.original[node]
        number[own], potential[own], least_out[own], least_in[own] = node, tree.potential[node], 0, 0
    for arc in range(len(tail)):
        u, v = np.uint32(tail[arc]), np.uint32(head[arc])
        reduced = cost[arc] + potential[u] - potential[v]
        # The working set is optimal, so those of its arcs that get this far are full.
        if reduced < max(least_out[u], least_in[v]) and network.capacity[arc] > 0 and not is_working[arc]:
            if reduced < least_out[u]:
                least_out[u], chosen[0, u] = reduced, arc
            if reduced < least_in[v]:
                least_in[v], chosen[1, v] = reduced, arc
    for node in range(len(potential)):
        for least, arc in ((least_out[node], chosen[0, node]), (least_in[node], chosen[1, node])):
            if least < 0 and not is_working[arc]:
                count = _add(network, arcs, count, is_working, 2 * arc, number[tail[arc]], number[head[arc]])
    return count


@inner
def _pivot_some(tree: Tree, arcs: Arcs, count: int, state: Ints, listed: Ints, runs_allowed: int) -> None:
    """Pivot until the working set is optimal, the thread needs renumbering, or the slice of work is done."""
    least_block, work = max(int(math.sqrt(count)), 10), 0
    while work < _WORK_A_SLICE and state[RUNS] <= runs_allowed:
        block = min(max(least_block, _ARCS_A_RUN * (state[EFFORT] >> 6)), _LONGEST_BLOCK * least_block)
        entering = _price(tree.potential, arcs, count, state, listed, block, 2 + least_block // _ARCS_A_LISTED)
        state[IS_OPTIMAL] = entering < 0
        if entering < 0:
            break
        runs, walked = pivot(tree, arcs, entering)
        state[RUNS] += runs
        state[EFFORT] += runs - (state[EFFORT] >> 6)
        state[PIVOTS] += 1
        work += block + 4 * walked + _ARCS_A_RUN * runs


@inner
def _price(potential: Ints, arcs: Arcs, count: int, state: Ints, listed: Ints, block: int, most: int) -> int:
    """The best arc among those listed and the next block, or -1 if no arc at all has a negative reduced cost."""
    source, target, cost = arcs.source, arcs.target, arcs.cost
    slots, prices = listed[0], listed[1]
    size, cursor, scanned = 0, state[CURSOR], 0
    for slot in slots[1 : state[LISTED]]:
        reduced = cost[slot] + potential[source[slot]] - potential[target[slot]]
        if reduced < 0:
            size = _enlist(slots, prices, size, most, slot, reduced)
    while scanned < count and (scanned == 0 or size == 0):
        end, bar = min(cursor + block, count), prices[size - 1] if size == most else 0
        for place in range(np.uint64(cursor), np.uint64(end)):
            price = cost[place] + potential[source[place]] - potential[target[place]]
            if price < bar:
                size = _enlist(slots, prices, size, most, place, price)
                bar = prices[size - 1] if size == most else 0
        scanned, cursor = scanned + end - cursor, end if end < count else 0
    state[CURSOR], state[LISTED] = cursor, size
    return slots[0] if size > 0 else -1


@inlined
def _enlist(slots: Ints, prices: Ints, size: int, most: int, slot: int, price: int) -> int:
    """Put an arc in its place in the sorted list. Returns the list's size."""
    place, one = np.uint64(min(size, most - 1)), np.uint64(1)
    while place > 0 and prices[place - one] > price:
        slots[place], prices[place] = slots[place - one], prices[place - one]
        place -= one
    slots[place], prices[place] = slot, price
    return min(size + 1, most)


@inner
def _read_solution(tree: Tree, arcs: Arcs, count: int, solution: Solution) -> None:
    flow, potential = solution
    for slot in range(count):
        if arcs.dart[slot] & 1:
            flow[arcs.dart[slot] >> 1] = arcs.capacity[slot]
    highest = tree.potential[-1]
    for node in range(1, len(tree.slot)):
        highest, slot = max(highest, tree.potential[node]), tree.slot[node]
        if slot != ARTIFICIAL:
            points_up = (arcs.source[slot] == node) != (arcs.dart[slot] & 1)
            flow[arcs.dart[slot] >> 1] = tree.down[node] if points_up else tree.up[node]
    for node in range(1, len(tree.slot)):
        potential[tree.original[node]] = tree.potential[node] - highest

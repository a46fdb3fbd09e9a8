"""From a nearly optimal point to an integer flow and integer potentials that prove each other. O(m log n).

Rounding all potentials down after adding one θ keeps the dual value on average over θ, so the best θ loses nothing.
Arcs with a reduced cost then go to their bound, and the others are rounded along cycles. This succeeds whenever
the gap is below 1/2, and usually much sooner. With long numbers it pays to guess instead which arcs end between their
bounds, and to make those tight. No guess needs to be right: what it leads to is checked.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from detflow_nb._graph.forest import Forest, greedy_forest, heaviest_first, root_forest
from detflow_nb._graph.network import Network, Solution
from detflow_nb._ipm.point import Point, Potentials, carry
from detflow_nb._ipm.rounding import round_to_vertex
from detflow_nb._ipm.start import Lifting
from detflow_nb._jit import inner, kernel
from detflow_nb._laplacian.solver import sum_up_tree
from detflow_nb._model.arrays import Floats, Ids, Ints, Mask
from detflow_nb._runtime.monitor import Monitor

_THRESHOLDS = 4096
# Rounding is sure to succeed if the nodes' imbalances add up to less than 1, since half of that is excess.
_MOST_IMBALANCE = 0.9


class Settled(NamedTuple):
    """A nearly balanced flow, and potentials that prove it optimal."""

    whole: Ints
    fraction: Floats
    potential: Ints


def rounded_potentials(network: Network, point: Point, potentials: Potentials) -> Ints | None:
    """None if some flow is far from the bound that they call for."""
    carry(potentials)
    level = np.rint(potentials.fraction * _THRESHOLDS).astype(np.int64)
    change = np.zeros(_THRESHOLDS + 1)
    _sweep(network, point, potentials.whole, level, change)
    potential = potentials.whole + (level > np.cumsum(change[:-1]).argmin())
    return potential if _are_near_bounds(network, point, potential) else None


def guessed_potentials(
    network: Network, point: Point, potentials: Potentials, tree: Forest, is_free: Mask
) -> Ints | None:
    """Potentials that make the tree's free arcs tight. None if they disagree with the guess on another arc."""
    potential = potentials.whole + np.floor(potentials.fraction).astype(np.int64)
    _tighten(network, tree, is_free, potential)
    return potential if _agree_with_guess(network, point, is_free, potential) else None


def settled_flow(network: Network, point: Point, potential: Ints, slack: Floats, fraction: Floats) -> Settled | None:
    """None if the flow that these potentials call for is not yet nearly balanced. It overwrites the last two."""
    tail, head, _, capacity, supply = network
    whole = np.empty(len(tail), np.int64)
    _take_sides(network, point, potential, whole, fraction, slack)
    whole_excess, fractional_excess = _excesses(network, whole, fraction)
    if np.abs(whole_excess + fractional_excess).sum() > _MOST_IMBALANCE:
        order = heaviest_first(tail, head, slack)
        ends = len(supply), tail, head
        tree = root_forest(*ends, greedy_forest(*ends, order[: _count_tight(order, slack)]), len(supply) - 1)
        sum_up_tree(tree, whole_excess)
        sum_up_tree(tree, fractional_excess)
        _send_excess(tree, whole_excess, fractional_excess, capacity, whole, fraction)
        if np.abs(np.add(*_excesses(network, whole, fraction))).sum() > _MOST_IMBALANCE:
            return None
    return Settled(whole, fraction, potential)


def rounded_solution(network: Network, settled: Settled, lifting: Lifting, monitor: Monitor) -> Solution:
    """Tight cycles cost nothing, so they are cancelled toward less flow. The point has flow on every one of them."""
    tail, head, _, capacity, supply = network
    length = 1 - 2 * lifting.flipped.view(np.int8)
    arcs = tail, head, length, capacity, settled.whole, settled.fraction
    flow = round_to_vertex(len(supply), *arcs, monitor, has_small_cuts=lifting.part_ends[-1] > 0)
    return Solution(flow, settled.potential)


@kernel
def _excesses(network: Network, whole: Ints, fraction: Floats) -> tuple[Ints, Floats]:
    whole_excess, fractional_excess = network.supply.copy(), np.zeros(len(network.supply))
    for arc in range(len(whole)):
        u, v = np.uint32(network.tail[arc]), np.uint32(network.head[arc])
        whole_excess[u] -= whole[arc]
        whole_excess[v] += whole[arc]
        fractional_excess[u] -= fraction[arc]
        fractional_excess[v] += fraction[arc]
    return whole_excess, fractional_excess


def _count_tight(order: Ids, slack: Floats) -> int:
    """The others have no slack, and come last."""
    return bisect_left(order, True, key=lambda arc: slack[arc] == 0)


@inner
def _sweep(network: Network, point: Point, whole: Ints, level: Ints, change: Floats) -> None:
    """The prefix sums of `change` become the gap, up to a constant, when nodes above each level are rounded up."""
    for arc in range(len(network.tail)):
        u, v = network.tail[arc], network.head[arc]
        if level[u] != level[v]:
            reduced = network.cost[arc] + whole[u] - whole[v]
            if level[u] > level[v]:
                rise = point.below[arc] if reduced >= 0 else -point.above[arc]
            else:
                rise = point.above[arc] if reduced <= 0 else -point.below[arc]
            change[min(level[u], level[v])] += rise
            change[max(level[u], level[v])] -= rise


@inner
def _reduced(network: Network, potential: Ints, arc: int) -> int:
    return network.cost[arc] + potential[network.tail[arc]] - potential[network.head[arc]]


@inner
def _are_near_bounds(network: Network, point: Point, potential: Ints) -> bool:
    for arc in range(len(network.tail)):
        reduced = _reduced(network, potential, arc)
        if reduced != 0 and (point.below[arc] if reduced > 0 else point.above[arc]) >= 0.5:
            return False
    return True


@inner
def _tighten(network: Network, tree: Forest, is_free: Mask, potential: Ints) -> None:
    for node in tree.upward[::-1]:
        arc = tree.dart[node] >> 1
        if is_free[arc]:
            rise = network.cost[arc] if tree.dart[node] & 1 else -network.cost[arc]
            potential[node] = potential[tree.parent[node]] + rise


@inner
def _agree_with_guess(network: Network, point: Point, is_free: Mask, potential: Ints) -> bool:
    for arc in range(len(is_free)):
        reduced = _reduced(network, potential, arc)
        if reduced != 0 and (is_free[arc] or (reduced > 0) != (point.below[arc] < point.above[arc])):
            return False
    return True


@inner
def _take_sides(network: Network, point: Point, potential: Ints, whole: Ints, fraction: Floats, slack: Floats) -> None:
    """An arc with a reduced cost goes to its bound. The others are measured from the nearer one, for precision."""
    for arc in range(len(whole)):
        reduced = _reduced(network, potential, arc)
        is_low = reduced > 0 or (reduced == 0 and point.below[arc] <= point.above[arc])
        slack[arc] = min(point.below[arc], point.above[arc]) if reduced == 0 else 0.0
        offset = slack[arc] if is_low else -slack[arc]
        whole[arc] = np.int64(np.floor(offset)) + (0 if is_low else network.capacity[arc])
        fraction[arc] = offset - np.floor(offset)


@inner
def _send_excess(
    tree: Forest, whole_excess: Ints, fractional_excess: Floats, capacity: Ints, whole: Ints, fraction: Floats
) -> None:
    """Send each subtree's excess to its parent, as far as the bounds allow."""
    for node in tree.upward:
        arc, sign = tree.dart[node] >> 1, 1 - 2 * (tree.dart[node] & 1)
        moved = fraction[arc] + sign * fractional_excess[node]
        wanted = whole[arc] + sign * whole_excess[node] + np.int64(np.floor(moved))
        whole[arc] = min(max(wanted, 0), capacity[arc])
        fraction[arc] = moved - np.floor(moved) if 0 <= wanted < capacity[arc] else 0.0

"""Cost and capacity scaling: solve a network of any size of number with a method that has limited precision.

Each phase gives the method the leading bits of what is still undecided, and the exact answer to that bounds the
rest. Integers of b bits need about b / (limit - log m) phases for costs, times as many for capacities.
The arrays are int64 or hold Python integers; the arithmetic here is the same for both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detflow_nb._graph.network import Network, Solution, outflow, violated
from detflow_nb._graph.potentials import with_canonical_potential
from detflow_nb._model.arrays import Array, largest_magnitude
from detflow_nb._runtime.monitor import Monitor


class Engine(NamedTuple):
    """A method, and the bit lengths of the costs, capacities and supplies that it can be trusted with."""

    solve: Callable[[Network, Monitor], Solution]
    cost_bits: int
    capacity_bits: int
    supply_bits: int


def widest_engine(solve: Callable[[Network, Monitor], Solution], network: Network) -> Engine:
    """For a method that uses all of int64. Reduced costs reach 8 n max|cost|."""
    return Engine(solve, 59 - len(network.supply).bit_length(), 61, 61)


def solve_scaled(network: Network, engine: Engine, monitor: Monitor) -> Solution:
    """Cost scaling. Once no arc breaks optimality by more than ε, one with |reduced cost| > n ε is settled."""
    if bit_length(network.cost) <= engine.cost_bits:
        return _solve_cheap(network._replace(cost=network.cost.astype(np.int64, copy=False)), None, engine, monitor)
    tail, head, cost, capacity, supply = network
    arcs, total = np.arange(len(tail)), np.zeros(len(supply), cost.dtype)
    flow, known = np.zeros_like(capacity), None
    while True:
        shift = max(0, bit_length(cost) - engine.cost_bits)
        coarse = Network(tail, head, _leading(cost, shift), capacity, supply)
        part, potential = _solve_cheap(coarse, known, _canonical(engine), monitor)
        potential = potential.astype(cost.dtype) << shift
        flow[arcs] = part
        total += potential
        cost = cost + potential[tail] - potential[head]
        epsilon = int(np.abs(cost[violated(cost, -part, capacity - part)]).max(initial=0))
        if epsilon == 0:
            return Solution(flow, total)
        live = np.abs(cost) <= 2 * len(supply) * epsilon  # The 2 covers the later phases' own rounding.
        arcs, tail, head, cost, capacity, known = (a[live] for a in (arcs, tail, head, cost, capacity, part))


def _solve_cheap(network: Network, feasible: Array | None, engine: Engine, monitor: Monitor) -> Solution:
    """Solve a network whose costs fit. Where a flow is given, its balances stand in for the supplies."""
    tail, head, cost, capacity, supply = network
    if feasible is None:
        if bit_length(capacity) <= engine.capacity_bits and bit_length(supply) <= engine.supply_bits:
            small = Network(
                tail, head, cost, capacity.astype(np.int64, copy=False), supply.astype(np.int64, copy=False)
            )
            flow, potential = engine.solve(small, monitor)
            return Solution(flow.astype(capacity.dtype, copy=False), potential)
        feasible = _most_feasible_flow(network, engine, monitor)
    move, potential = _circulate(network, -feasible, capacity - feasible, engine, monitor)
    return Solution(feasible + move, potential)


def _most_feasible_flow(network: Network, engine: Engine, monitor: Monitor) -> Array:
    """A flow that meets as much of the supplies as any can: a circulation through one more node."""
    tail, head, _, capacity, supply = network
    nodes = np.flatnonzero(supply).astype(np.int32)
    if not len(nodes):
        return np.zeros_like(capacity)
    hub, sends = np.int32(len(supply)), supply[nodes] > 0
    extended = Network(
        np.concatenate((tail, np.where(sends, hub, nodes))),
        np.concatenate((head, np.where(sends, nodes, hub))),
        np.concatenate((np.zeros(len(tail), np.int64), -sends.astype(np.int64))),
        np.concatenate((capacity, np.abs(supply[nodes]))),
        np.zeros(len(supply) + 1, np.int64),
    )
    return _circulate(extended, np.zeros_like(extended.capacity), extended.capacity, engine, monitor).flow[: len(tail)]


def _circulate(network: Network, low: Array, high: Array, engine: Engine, monitor: Monitor) -> Solution:
    """Capacity scaling for the cheapest circulation between low <= 0 and high >= 0.

    Every improving cycle uses up room on an arc that breaks optimality, so that room bounds all further change.
    """
    tail, head, cost = network[:3]
    total = np.zeros_like(low)
    bits = min(engine.capacity_bits, 61 - len(tail).bit_length())  # The supplies below are sums of capacities.
    while True:
        shift = max(0, max(bit_length(low), bit_length(high)) + 1 - bits)
        floor, ceiling = _leading(low, shift), _leading(high, shift)
        supply = outflow(tail, head, -floor, len(network.supply))
        flow, potential = engine.solve(Network(tail, head, cost, ceiling - floor, supply), monitor)
        move = (flow + floor).astype(low.dtype) << shift
        total, low, high = total + move, low - move, high - move
        reduced = cost + potential[tail] - potential[head]
        room = sum(np.where(reduced > 0, -low, high)[violated(reduced, low, high)].tolist())
        if room == 0:
            return Solution(total, potential)
        # With one unit to spare no optimal potential leans on these new bounds.
        low, high = np.maximum(low, -room - 1), np.minimum(high, room + 1)


def _canonical(engine: Engine) -> Engine:
    """The engine with the smallest potentials, which the bound n ε is about."""
    return engine._replace(
        solve=lambda network, monitor: with_canonical_potential(network, engine.solve(network, monitor), monitor)
    )


def _leading(values: Array, shift: int) -> Array:
    """values / 2^shift, rounded toward zero, as int64."""
    magnitude = (np.abs(values) >> shift).astype(np.int64)
    return np.where(values < 0, -magnitude, magnitude)


def bit_length(values: Array) -> int:
    return largest_magnitude(values).bit_length()

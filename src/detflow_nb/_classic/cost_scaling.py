"""Minimum-cost flow by Goldberg and Tarjan's cost scaling, in O(n² m log(n C)) for costs up to C.

A flow is ε-optimal if no dart with room has a reduced cost below -ε. Each phase of push-relabel divides ε by a
constant, and with ε < 1 / n the flow is optimal. The first phase also finds out how much of the supply can be met.
"""

import numpy as np

from detflow_nb._classic.price_update import LOWEST
from detflow_nb._classic.scaling_graph import FAR, Potential, Workspace
from detflow_nb._classic.scaling_push import refine
from detflow_nb._exact.scaling import Engine, bit_length
from detflow_nb._graph.network import Network, Solution
from detflow_nb._model.arrays import Ints
from detflow_nb._model.monitor import Monitor

_BITS_A_PHASE = 3  # ε shrinks by 2 to this power.
_FIRST_REACH = 8  # A phase sees arcs whose |reduced cost| is at most this many times the last ε.
_WIDENING = 4  # The reach grows by this factor when the arcs left out spoil a phase.
_DRIFT = 8  # A phase needs prices to fall by about n times the last ε. Global updates may use this many times that.


def engine(network: Network) -> Engine:
    """Prices stay within a small multiple of n C, and an excess within the sum of all capacities and a supply."""
    node_bits, arc_bits = len(network.supply).bit_length(), len(network.tail).bit_length()
    return Engine(cost_scaling, max(55 - node_bits, node_bits + 5), 61 - arc_bits, 61)


def cost_scaling(network: Network, monitor: Monitor) -> Solution:
    node_count, cost_bits = len(network.supply), bit_length(network.cost)
    space = Workspace(network, monitor)
    potential, violation = _first_phase(space, cost_bits)
    reach = _FIRST_REACH
    while violation * node_count >= 1 << potential.bits:
        monitor.report((cost_bits + potential.bits - violation.bit_length()) / (cost_bits + node_count.bit_length()))
        extra_bits = max(0, _BITS_A_PHASE - (violation - 1).bit_length())
        potential, violation = potential.finer(extra_bits), violation << extra_bits
        shift = (violation - 1).bit_length() - _BITS_A_PHASE
        graph = space.residual(potential, min(reach * violation, FAR // 2), saturate=True)
        refine(graph, shift, _DRIFT * node_count << _BITS_A_PHASE, monitor)
        improved = potential.plus(graph.price)
        remaining = space.violation(improved)
        if 2 * remaining <= violation:
            space.keep_flow()
            potential, violation = improved, remaining
        else:
            reach *= _WIDENING
    return Solution(space.flow, _whole_potential(potential, violation))


def _first_phase(space: Workspace, cost_bits: int) -> tuple[Potential, int]:
    """Meet as much of the supply as any flow can. Later phases keep the balances that this one leaves."""
    node_count = len(space.network.supply)
    zeros = np.zeros(node_count, np.int64)
    potential = Potential(zeros, zeros, max(0, _BITS_A_PHASE - cost_bits))
    graph = space.residual(potential, FAR, saturate=True)
    graph.excess[:] += space.network.supply
    refine(graph, max(0, cost_bits - _BITS_A_PHASE), _DRIFT * node_count << _BITS_A_PHASE, space.monitor)
    space.keep_flow()
    if graph.price.min(initial=0) > LOWEST:
        potential = potential.plus(graph.price)
    return potential, space.violation(potential)


def _whole_potential(potential: Potential, violation: int) -> Ints:
    """Round an ε-optimal potential with ε < 1 / n to an exact one.

    Rounding breaks a dart only if the threshold falls between its ends' fractions, which are then within ε of each
    other. So the threshold goes into the widest gap between fractions, which is at least 1 / n.
    """
    if violation == 0:
        return potential.whole
    fractions = np.unique(potential.fraction)
    gaps = np.diff(fractions, append=fractions[0] + (1 << potential.bits))
    return potential.whole + (potential.fraction > fractions[gaps.argmax()])

"""The interior-point method's main loop (Theorem 4.6)."""

import math

from detflow_nb._graph.network import Network, Solution
from detflow_nb._graph.potentials import with_canonical_potential
from detflow_nb._ipm.batch import BatchStepper
from detflow_nb._ipm.finish import round_point, to_vertex
from detflow_nb._ipm.point import carry, gap_and_barrier, midpoint, reprice
from detflow_nb._ipm.start import lift, restore
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.monitor import Monitor


def interior_point(network: Network, monitor: Monitor) -> Solution:
    lifted, lifting = lift(network)
    solution = restore(network, lifting, _descend(lifted, monitor))
    del lifted
    return with_canonical_potential(network, to_vertex(network, solution, monitor), monitor)


def _descend(network: Network, monitor: Monitor) -> Solution:
    point, potentials = midpoint(network)
    gap, barrier = gap_and_barrier(point)
    first = repriced = gap
    batch = None
    while True:
        if gap <= 0.1 * len(network.tail) and (solution := round_point(network, point, potentials, monitor)):
            return solution
        batch = batch or BatchStepper(network.tail, network.head, len(network.supply), point, monitor)
        after = batch.step(gap, barrier, potentials.fraction)
        if after is None or gap < 1e-9:
            raise ConvergenceError(f"stall {gap}")
        gap, barrier = after
        monitor.batch_steps += 1
        if gap < repriced / 1000:
            carry(potentials)
            reprice(network, point, potentials)
            gap, barrier = gap_and_barrier(point)
            repriced = gap
        monitor.report(math.log(first / gap) / math.log(first + 2))

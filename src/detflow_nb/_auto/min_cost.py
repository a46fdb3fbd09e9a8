"""The race for a minimum-cost flow: who enters, and what each is expected to need.

A forecast only sets the order in which methods get their turn. A wrong one costs a few sorts.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from detflow_nb._auto.feasibility import any_flow, free_potential, refute_by_a_flow, refute_by_one_node
from detflow_nb._auto.leaves import without_leaves
from detflow_nb._auto.race import Entrant, Finisher, Race
from detflow_nb._classic.cost_scaling.driver import cost_scaling
from detflow_nb._classic.meter import Meter, Run, run_alone
from detflow_nb._classic.primal_dual.driver import primal_dual
from detflow_nb._classic.pseudoflow.driver import pseudoflow
from detflow_nb._classic.push_relabel.driver import push_relabel
from detflow_nb._classic.simplex.driver import is_dense, network_simplex
from detflow_nb._exact.scaling import bit_length
from detflow_nb._graph.network import Network, Solution
from detflow_nb._model.arrays import highest, lowest
from detflow_nb._model.options import Hint, Settings
from detflow_nb._runtime.monitor import Monitor

Finish = Callable[[Network, Settings, Monitor], Solution]

# Below so many arcs and nodes, even the worst case is not worth a race.
_TINY = 1500
# Leaves are looked for in graphs with fewer arcs a node. A tree with arcs both ways has two.
_LEAFY = 3.5
_PEELING_WORK = 20
# Searches stay small with at most so many arcs a node, and either few units at a terminal or few terminals.
_SPARSE = 12
_FEW_UNITS = 2
_FEW_TERMINALS = 0.3  # Times √n.
# Forecasts, in sorts.
_FAVOURITE, _OUTSIDER, _INTERIOR = 1, 16, 45
_SCALING_A_BIT = 0.5
_SCALING_LEAST = 6
_SIMPLEX_DENSE = 3
# When feasibility comes into doubt, in sorts.
_FIRST_DOUBT, _SECOND_DOUBT = 0.5, 6


def race_min_cost(network: Network, monitor: Monitor, settings: Settings, finish: Finish) -> Solution:
    arc_count, node_count = len(network.tail), len(network.supply)
    hint = settings.hint
    if hint is not None and (len(hint.is_full), len(hint.potential)) != (arc_count, node_count):
        hint = None  # A later phase of scaling.
    if arc_count + node_count < _TINY or arc_count >= _LEAFY * node_count:
        return _race(network, hint, network, settings, finish, monitor)
    monitor.note_attempt("presolve", _PEELING_WORK * (arc_count + node_count))
    return without_leaves(
        network, hint, partial(_race, whole=network, settings=settings, finish=finish, monitor=monitor)
    )


def _race(
    network: Network, hint: Hint | None, whole: Network, settings: Settings, finish: Finish, monitor: Monitor
) -> Solution:
    """`network` is what the presolve has left of `whole`."""
    size = len(network.tail) + len(network.supply)
    if size < _TINY or len(network.tail) == 0:
        monitor.method, meter = "simplex", Meter(size)
        solution = run_alone(network_simplex(network, meter, hint), meter, monitor)
        monitor.note_attempt(monitor.method, meter.work)
        return solution
    entrants: list[Entrant[Solution]] = []

    def enter(name: str, start: Callable[[Meter], Run[Solution | None]], sorts: float, opening: float = 0) -> None:
        meter = Meter(size, sorts)
        entrants.append(Entrant(name, start(meter), meter, opening))

    if (potential := free_potential(network)) is not None:
        for method, sorts in (pseudoflow, 2), (push_relabel, 3):
            enter(method.__name__, partial(any_flow, network, potential, method), sorts)
    else:
        simplex_sorts = _FAVOURITE / 2 if hint is not None else _simplex_forecast(network)
        enter("simplex", partial(network_simplex, network, hint=hint), simplex_sorts)
        has_negative_costs = lowest(network.cost) < 0
        can_fill_all = bit_length(network.capacity) + len(network.tail).bit_length() <= 61
        if can_fill_all or not has_negative_costs:
            is_favourite = _has_few_paths(network, has_negative_costs)
            enter("primal_dual", partial(primal_dual, network), _FAVOURITE if is_favourite else _OUTSIDER)
        if can_fill_all:
            scaling_sorts = max(_SCALING_LEAST, _SCALING_A_BIT * bit_length(network.cost))
            enter("push_relabel", partial(cost_scaling, network), scaling_sorts)
        if settings.refute is not None:
            enter("feasibility", partial(refute_by_one_node, whole, settings.refute), 0, _FIRST_DOUBT)
            enter("feasibility", partial(refute_by_a_flow, whole, settings.refute), _FAVOURITE, _SECOND_DOUBT)
    finisher = Finisher("ipm", partial(finish, network, settings, monitor), Meter(size, _INTERIOR))
    return Race(entrants, finisher, size, monitor).run()


def _simplex_forecast(network: Network) -> float:
    """A few pivots a node, each of which prices √m arcs: so the sorts grow with the size, unless nodes are few."""
    arc_count, node_count = len(network.tail), len(network.supply)
    return _SIMPLEX_DENSE if is_dense(network) else max(2, (arc_count * node_count) ** (1 / 4) / 40)


def _has_few_paths(network: Network, has_negative_costs: bool) -> bool:
    _, _, cost, capacity, supply = network
    if len(cost) > _SPARSE * len(supply):
        return False
    terminals, units = np.count_nonzero(supply), np.abs(supply).sum(dtype=np.float64)
    if has_negative_costs:
        filled = capacity[cost < 0]
        terminals, units = terminals + len(filled), units + len(filled) * highest(filled)
    return bool(units <= _FEW_UNITS * terminals or terminals <= _FEW_TERMINALS * len(supply) ** 0.5)

"""The race for a minimum-cost flow: who enters, and who is the favourite. A wrong favourite costs a few sorts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from detflow_nb._auto.entrant import Entrant
from detflow_nb._auto.feasibility import any_flow, free_potential, refute_by_a_flow, refute_by_one_node
from detflow_nb._auto.leaves import without_leaves
from detflow_nb._auto.race import TINY, Race
from detflow_nb._auto.survey import has_few_paths, survey
from detflow_nb._classic.cost_scaling.driver import cost_scaling
from detflow_nb._classic.primal_dual.driver import has_few_hubs, primal_dual
from detflow_nb._classic.pseudoflow.driver import pseudoflow
from detflow_nb._classic.push_relabel.driver import push_relabel
from detflow_nb._classic.simplex.driver import network_simplex
from detflow_nb._classic.simplex.small import small_simplex
from detflow_nb._graph.network import Network, Solution
from detflow_nb._model.options import Hint, Settings
from detflow_nb._runtime.monitor import Monitor

Finish = Callable[[Network, Settings, Monitor], Solution]

# Leaves are looked for in graphs with fewer arcs a node. A tree with arcs both ways has two.
_LEAFY = 3.5
_PEELING_WORK = 20
# The sorts beyond which a method seldom beats both the simplex and the finisher.
_SCALING_LIMIT, _SEARCHING_LIMIT, _HUBS_LIMIT = 24, 32, 4
# When feasibility comes into doubt, in sorts.
_FIRST_DOUBT, _SECOND_DOUBT = 1, 6
_LEAST_DOUBTED = 2**15


def race_min_cost(network: Network, monitor: Monitor, settings: Settings, finish: Finish) -> Solution:
    arc_count, node_count = len(network.tail), len(network.supply)
    hint = settings.hint
    if hint is not None and (len(hint.is_full), len(hint.potential)) != (arc_count, node_count):
        hint = None  # A later phase of scaling.
    if arc_count + node_count < TINY or arc_count >= _LEAFY * node_count:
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
    if (size < TINY and hint is None) or len(network.tail) == 0:
        solution = Solution(np.zeros(len(network.tail), np.int64), np.empty(len(network.supply), np.int64))
        monitor.method = "simplex"
        monitor.note_attempt(monitor.method, small_simplex(network, solution))
        return solution

    if (potential := free_potential(network)) is not None:
        methods = pseudoflow, push_relabel
        entrants = [Entrant(method.__name__, partial(any_flow, network, potential, method), size) for method in methods]
    else:
        entrants = _entrants(network, hint, size)
        if settings.refute is not None and size >= _LEAST_DOUBTED:
            # The first check is so brief that it may interrupt the favourite.
            brief, full = (partial(check, whole, settings.refute) for check in (refute_by_one_node, refute_by_a_flow))
            entrants.insert(0, Entrant("feasibility", brief, size, opening=_FIRST_DOUBT))
            entrants.append(Entrant("feasibility", full, size, opening=_SECOND_DOUBT))
    return Race(entrants, partial(finish, network, settings, monitor), size, monitor).run()


def _entrants(network: Network, hint: Hint | None, size: int) -> list[Entrant[Solution]]:
    """The methods that can take the network's numbers, the likeliest winner first."""
    found = survey(network)
    can_fill_all = found.capacity_bits + len(network.tail).bit_length() <= 61
    entrants: list[Entrant[Solution]] = [Entrant("simplex", partial(network_simplex, network, hint=hint), size)]
    if can_fill_all:
        entrants.append(Entrant("push_relabel", partial(cost_scaling, network), size, limit=_SCALING_LIMIT))
    # The primal-dual method wins soon or not at all, so it enters only as the favourite.
    if hint is None and (can_fill_all or not found.negative_arcs):
        is_among_hubs = has_few_hubs(network)
        if is_among_hubs or has_few_paths(network, found):
            limit = _HUBS_LIMIT if is_among_hubs else _SEARCHING_LIMIT
            entrants.insert(0, Entrant("primal_dual", partial(primal_dual, network), size, limit=limit))
    return entrants

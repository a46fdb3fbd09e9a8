"""Which solver a matrix gets. Under "auto" each has a budget of counted work, after which the next takes over.

Shortest paths win on easy assignments, the simplex on the rest, and the flow solver bounds the worst case.
"""

import contextlib
import functools

import numpy as np

from detflow_nb._classic.meter import Meter, Run, run_alone
from detflow_nb._exact.units import cost_bits, cost_ceiling
from detflow_nb._graph.network import Network
from detflow_nb._matrix.columns import cheapest_plan
from detflow_nb._matrix.costs import Costs
from detflow_nb._matrix.paths import PATH_BITS, match
from detflow_nb._matrix.plan import Plan
from detflow_nb._matrix.rounds import Optimum, Solver, fits, optimum
from detflow_nb._methods import solve_network
from detflow_nb._model.arrays import Ints, largest_magnitude
from detflow_nb._model.errors import InputError
from detflow_nb._model.options import Settings
from detflow_nb._model.validation import check_size
from detflow_nb._runtime.monitor import Monitor

#: The methods that work on the matrix itself.
MATRIX_METHODS = ("auto", "simplex")
# The simplex takes about as long as this many scans of each row. Every matrix may scan so many entries besides.
_SCANS_A_ROW = 64
_SPARE_ENTRIES = 2**23
# The simplex's budget in units of work: for each entry, where it usually needs under 100, and besides.
_WORK_AN_ENTRY = 4000
_SPARE_WORK = 2**28


def can_solve(costs: Costs) -> bool:
    return costs.values.size > 0 and fits(costs, _simplex_bits(costs))


def cheapest_matching(costs: Costs, method: str, monitor: Monitor, partial: bool) -> Optimum:
    """Each row gets a column of its own."""
    rows, columns = costs.values.shape
    ones = np.ones(columns, np.int64)
    sent = ones if rows == columns else np.append(ones[:rows], columns - rows)
    if method == "auto":
        monitor.method = "primal_dual"
        paths = Solver(functools.partial(_by_paths, rows, monitor), PATH_BITS)
        if (found := optimum(costs, sent, ones, paths, monitor, partial)) is not None:
            return found
    return cheapest_transport(costs, sent, ones, method, monitor, partial)


def cheapest_transport(costs: Costs, sent: Ints, wanted: Ints, method: str, monitor: Monitor, partial: bool) -> Optimum:
    """Forbidding costs are first tried at less, so that they take no bits from the others, nor from the potentials."""
    monitor.method = "simplex"
    simplex = Solver(functools.partial(_by_simplex, method, monitor), _simplex_bits(costs))
    found = None
    if not partial and (ceiling := _ceiling(costs)) is not None:
        found = optimum(costs, sent, wanted, simplex, monitor, partial, ceiling)
    found = found or optimum(costs, sent, wanted, simplex, monitor, partial)
    assert found is not None
    return found


def _simplex_bits(costs: Costs) -> int:
    return cost_bits(sum(costs.values.shape) + 1)


def _ceiling(costs: Costs) -> float | None:
    if costs.values.dtype.kind == "i":
        return None
    ceiling = cost_ceiling(costs.values.ravel(), costs.most, costs.least)
    if ceiling < costs.most:
        return ceiling
    return costs.most if costs.has_forbidden else None


def _by_paths(rows: int, monitor: Monitor, cost: Ints, sent: Ints, wanted: Ints) -> Plan | None:
    """The spare row needs no search: its costs are the first potentials, and it takes the columns that keep them."""
    columns = len(wanted)
    scans_allowed = _SCANS_A_ROW * rows + _SPARE_ENTRIES // columns
    matched = match(cost[:rows], cost[rows] if rows < columns else None, scans_allowed, monitor)
    if matched is None:
        return None
    column_of, u, v = matched
    if rows == columns:
        return Plan(np.arange(rows), column_of, sent, u, v)
    row_of = np.full(columns, rows)
    row_of[column_of] = np.arange(rows)
    return Plan(row_of, np.arange(columns), wanted, np.append(u, 0), v)


def _by_simplex(method: str, monitor: Monitor, cost: Ints, sent: Ints, wanted: Ints) -> Plan:
    meter = Meter(cost.size)
    run = cheapest_plan(cost, largest_magnitude(cost), sent, wanted, meter)
    if method != "auto" or not _has_room_for_arcs(cost):
        return run_alone(run, meter, monitor)
    budgeted = _within(run, meter, _WORK_AN_ENTRY * cost.size + _SPARE_WORK)
    plan = run_alone(budgeted, meter, monitor)
    monitor.note_attempt("simplex", meter.work)
    return plan or _by_arcs(cost, sent, wanted, monitor)


def _within(run: Run[Plan], meter: Meter, budget: int) -> Run[Plan | None]:
    while meter.work <= budget:
        try:
            yield next(run)
        except StopIteration as end:
            return end.value
    return None


def _has_room_for_arcs(cost: Ints) -> bool:
    with contextlib.suppress(InputError):
        check_size(sum(cost.shape), cost.size)
        return True
    return False


def _by_arcs(cost: Ints, sent: Ints, wanted: Ints, monitor: Monitor) -> Plan:
    rows, columns = cost.shape
    row, column = np.divmod(np.arange(cost.size, dtype=np.int32), np.int32(columns))
    capacity = np.minimum(sent[row], wanted[column]) + 1  # With one unit to spare, no potential leans on it.
    network = Network(row, column + np.int32(rows), cost.ravel(), capacity, np.append(sent, -wanted))
    flow, potential = solve_network(network, Settings("auto"), monitor)
    used = np.flatnonzero(flow)
    return Plan(*np.divmod(used, columns), flow[used], -potential[:rows], potential[rows:])

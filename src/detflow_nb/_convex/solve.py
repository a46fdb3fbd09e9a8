"""`convex_flow`: validate, descend within a box and at a penalty, and widen either if the answer leans on it.

The exact linear solver is asked only for the proof that there is no flow, or no optimum within reach.
"""

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._convex import terms
from detflow_nb._convex.cost import Cost
from detflow_nb._convex.descent import ConvexDescent
from detflow_nb._convex.duality import minimiser
from detflow_nb._convex.judge import Judge, Outcome, Verdict
from detflow_nb._convex.lifted import Lifted
from detflow_nb._convex.pieces import ConvexProblem, check_convex, cut_into_pieces
from detflow_nb._convex.result import ConvexResult
from detflow_nb._exact.floats import float_min_cost
from detflow_nb._methods import convex_method, solve_network
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.errors import ConvergenceError, InputError, UnboundedError
from detflow_nb._model.instances import MinCostInstance, rounding_level
from detflow_nb._model.options import ChainOptions, Settings, checked_options
from detflow_nb._model.validation import arc_ends, finite_vector, is_infinite, number_vector, real, refuse
from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb._runtime.watch import watched

_MOST_ATTEMPTS = 12
_BOX_GROWTH = 2.0**10
_PENALTY_GROWTH = 2.0**20


def convex_flow(
    tail: ArrayLike,
    head: ArrayLike,
    cost: Cost,
    capacity: ArrayLike | None = None,
    supply: ArrayLike | None = None,
    *,
    lower: ArrayLike | None = None,
    tol: float = 1e-8,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
    options: ChainOptions | None = None,
    trace: bool = False,
) -> ConvexResult:
    """The flow of least convex cost, to a proven relative gap of `tol`. Bounds may be infinite; `lower` defaults to 0.

    >>> from detflow_nb.costs import Power
    >>> convex_flow([0, 0], [1, 1], Power([1, 3], 2), supply=[4, -4]).flow.round(6)
    array([3., 1.])

    Raises `ConvergenceError` if `tol` cannot be reached, and otherwise the errors of `min_cost_flow`.
    """
    settings = Settings(convex_method(method), checked_options(options))
    tol, level = real("tol", tol, 0.0, 1.0, strict=True), rounding_level(supply, capacity, lower)
    problem = _checked(tail, head, cost, capacity, supply, lower, level)
    with watched(settings.method, time_limit, progress, trace) as monitor:
        with np.errstate(all="ignore"):  # Overflow in a steep cost only shortens a step.
            _, flow, objective, potential, gap = _solve(problem, tol, level, settings, monitor)
        return ConvexResult(flow, objective, potential, gap, monitor.finish(), monitor.trace())


def _checked(
    tail: ArrayLike, head: ArrayLike, cost: Cost, capacity: ArrayLike | None, supply: ArrayLike | None,
    lower: ArrayLike | None, level: float,
) -> ConvexProblem:  # fmt: skip
    if not isinstance(cost, Cost):
        raise InputError(f"cost must be made from detflow_nb.costs, such as Linear(c), not {type(cost).__name__}")
    given = None if supply is None else finite_vector("supply", supply).astype(np.float64)
    tails, heads, node_count = arc_ends(tail, head, None if given is None else len(given))
    terms.check_sizes(cost._terms, len(tails))
    most = _bound("capacity", np.inf if capacity is None else capacity, len(tails))
    least = _bound("lower", 0.0 if lower is None else lower, len(tails))
    refuse("lower", least, least == np.inf, "it must be finite or -inf")
    refuse("capacity", most, (most < least) | (most == -np.inf), "it must be at least the arc's lower bound")
    for term in cost._terms:
        if isinstance(term, terms.Entropy):
            least = np.where(term.is_curved(), np.maximum(least, 0), least)
            refuse("capacity", most, most < least, "an entropy cost needs a flow that is not negative")
    supplies = np.zeros(node_count) if given is None else given
    if 0 < abs(imbalance := supplies.sum()) <= level * (total := np.abs(supplies).sum()):
        supplies = supplies - imbalance * (np.abs(supplies) / total)
    return ConvexProblem(tails.astype(np.int32), heads.astype(np.int32), cost._terms, least, most, supplies)


def _bound(name: str, given: ArrayLike, arc_count: int) -> Floats:
    values = number_vector(name, given, arc_count)
    return np.where(is_infinite(values), np.where(values > 0, np.inf, -np.inf), values)


def _solve(problem: ConvexProblem, tol: float, level: float, settings: Settings, monitor: Monitor) -> Outcome:
    forced = np.abs(np.concatenate((problem.supply, np.clip(0.0, problem.lower, problem.capacity))))
    typical = float(forced.max(initial=0)) or _natural_scale(problem)
    box, dearness, is_feasible = 4 * max(float(forced.sum()), typical), 1.0, False
    if len(cycle := _far_negative_cycle(problem, box, settings, monitor)):
        _raise_if_infeasible(problem, level, settings, monitor)
        if len(cycle := _far_negative_cycle(problem, np.finfo(float).max, settings, monitor)):
            raise UnboundedError(
                f"the cost is unbounded: it falls without end around a cycle of {len(cycle)} arcs", cycle
            )
        bounds = np.abs(np.concatenate((problem.lower, problem.capacity)))
        box, is_feasible = 4 * float(bounds.max(initial=box, where=bounds < np.inf)), True
        typical = box / 4
    for _ in range(_MOST_ATTEMPTS):
        monitor.check()
        outcome = _descend(problem, box, typical, dearness, tol, settings, monitor)
        if outcome.verdict is Verdict.PROVEN:
            return outcome
        if outcome.verdict is Verdict.IMPRECISE:
            raise ConvergenceError(
                f"tol = {tol:g} cannot be reached in float64: the gap stays at {outcome.gap:.2g} "
                f"on an objective of {outcome.objective:.6g}"
            )
        if not is_feasible:
            _raise_if_infeasible(problem, level, settings, monitor)
            is_feasible = True
        if outcome.verdict is Verdict.PROVEN_IF_FEASIBLE:
            return outcome
        if outcome.verdict is Verdict.BOXED_IN:
            box, typical = box * _BOX_GROWTH, max(typical, box)
        else:
            dearness *= _PENALTY_GROWTH
    cause = "the flow keeps growing" if outcome.verdict is Verdict.BOXED_IN else "the supplies stay unmet"
    raise ConvergenceError(f"no optimum was found: {cause}. The cost may have no minimum within the bounds")


def _natural_scale(problem: ConvexProblem) -> float:
    """With no supply, the bounds are the only sign of how large flows will be."""
    bounds = np.abs(np.concatenate((problem.lower, problem.capacity)))
    bounds = bounds[(bounds > 0) & (bounds < np.inf)]
    return min(float(np.median(bounds)), 1e6) if len(bounds) else 1.0


def _descend(
    problem: ConvexProblem,
    box: float,
    typical: float,
    dearness: float,
    tol: float,
    settings: Settings,
    monitor: Monitor,
) -> Outcome:
    pieces = cut_into_pieces(problem, box, typical)
    check_convex(pieces)
    flow, loops = pieces.low.copy(), np.flatnonzero((problem.tail == problem.head)[pieces.arc])
    flow[loops] = minimiser(terms.take(pieces.cost, loops), pieces.low[loops], pieces.high[loops])
    lifted = Lifted(problem, pieces, flow, typical, dearness)
    if not 1e-250 < lifted.unit * box < 1e250:
        raise InputError(f"the cost at a flow of {typical:g} is beyond float64; scale the flows or the cost toward 1")
    try:
        return ConvexDescent(lifted, Judge(problem, pieces, lifted, flow, box, typical, tol), settings, monitor).run()
    except ConvergenceError:
        raise ConvergenceError(
            f"tol = {tol:g} cannot be reached in float64: no step makes progress. This happens where slopes span more "
            "than about 20 orders of magnitude; use a smaller power, or a capacity of 0 to forbid an arc"
        ) from None


def _raise_if_infeasible(problem: ConvexProblem, level: float, settings: Settings, monitor: Monitor) -> None:
    tail, head, _, lower, capacity, supply = problem
    rest = np.clip(0.0, lower, capacity)
    back = np.flatnonzero(lower == -np.inf)  # These get a reverse arc for all that is below their rest.
    lower = np.concatenate((np.where(lower == -np.inf, rest, lower), np.zeros(len(back))))
    ends = (np.concatenate((first, second[back])).astype(np.int64) for first, second in ((tail, head), (head, tail)))
    capacity = np.concatenate((capacity, np.full(len(back), np.inf)))
    _solve_linear(
        MinCostInstance._make((*ends, np.zeros(len(lower)), capacity, supply, lower)), level, settings, monitor
    )


def _far_negative_cycle(problem: ConvexProblem, box: float, settings: Settings, monitor: Monitor) -> Ints:
    """A negative cycle, if any, among the directions in which an arc is linear and has no bound within the box."""
    far = np.full(len(problem.tail), np.finfo(float).max)
    columns = []
    for sign, bound, ends in ((1, problem.capacity, problem[:2]), (-1, problem.lower, problem[1::-1])):
        last = tuple(part for term in problem.cost for part in term.between_kinks(sign * far))
        arcs = np.flatnonzero((sign * bound > box) & ~terms.is_curved(last, len(far)))
        slope = terms.derivatives(terms.take(last, arcs), np.ones(len(arcs)))[0]
        columns.append((arcs, ends[0][arcs].astype(np.int64), ends[1][arcs].astype(np.int64), sign * slope))
    arcs, tail, head, slope = map(np.concatenate, zip(*columns, strict=True))
    if slope.min(initial=0) >= 0:
        return arcs[:0]
    try:
        _solve_linear(
            MinCostInstance(tail, head, slope, np.full(len(arcs), np.inf), np.zeros(len(problem.supply)), None),
            0.0,
            settings,
            monitor,
        )
    except UnboundedError as error:
        return arcs[error.arcs]
    return arcs[:0]


def _solve_linear(problem: MinCostInstance, level: float, settings: Settings, monitor: Monitor) -> None:
    float_min_cost(problem, lambda network: solve_network(network, settings, monitor), level)

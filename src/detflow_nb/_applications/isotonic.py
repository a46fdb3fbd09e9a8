"""`isotonic_regression`: by pooling on a path, by minimum cuts on any order, or by the paper's convex flow."""

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.inner import watched_solve
from detflow_nb._applications.monotone.cuts import fit_by_cuts
from detflow_nb._applications.monotone.order import Order
from detflow_nb._applications.monotone.path import fit_path
from detflow_nb._applications.results import IsotonicResult
from detflow_nb._applications.units import check_range
from detflow_nb._model.arrays import Floats
from detflow_nb._model.errors import InputError
from detflow_nb._model.options import Settings
from detflow_nb._model.validation import arc_ends, finite_vector, real, refuse
from detflow_nb._proofs.isotonic import Regression, prove_fit
from detflow_nb._runtime.monitor import Callback, Monitor


def isotonic_regression(
    tail: ArrayLike,
    head: ArrayLike,
    y: ArrayLike,
    p: float = 2,
    weight: ArrayLike | None = None,
    *,
    lower: float | None = None,
    upper: float | None = None,
    tol: float = 1e-8,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> IsotonicResult:
    """The x that minimises Σ weight · |x - y|^p, with x[tail] <= x[head] exactly on every arc, and within the bounds.

    >>> isotonic_regression([0, 1, 2], [1, 2, 3], y=[1, 4, 2, 5]).x
    array([1., 3., 3., 5.])
    """
    with watched_solve(tol, method, time_limit, progress) as monitor:
        problem = _read(tail, head, y, p, weight, lower, upper)
        x, flows = _fit(problem, method, monitor)
        monitor.report(1.0)
        claims = prove_fit(problem, x, flows, tol)
        check_range("the objective", "scale y or the weights down", claims.objective)
        return IsotonicResult(x, claims.objective, claims.gap, monitor.finish(), flows)


def check_fit(
    result: IsotonicResult, tail: ArrayLike, head: ArrayLike, y: ArrayLike, p: float, weight: ArrayLike | None,
    lower: float | None, upper: float | None, tol: float,
) -> None:  # fmt: skip
    prove_fit(_read(tail, head, y, p, weight, lower, upper), result.x, result._flows, tol).check(result)


def _read(
    tail: ArrayLike, head: ArrayLike, y: ArrayLike, p: float, weight: ArrayLike | None,
    lower: float | None, upper: float | None,
) -> Regression:  # fmt: skip
    data = finite_vector("y", y).astype(np.float64, copy=False)
    tails, heads, node_count = arc_ends(tail, head, len(data))
    largest = float(np.finfo(float).max)
    weights = np.ones(node_count)
    if weight is not None:
        weights = finite_vector("weight", weight, node_count).astype(np.float64, copy=False)
        refuse("weight", weights, weights < 0, "it must not be negative")
    least = -np.inf if lower is None else real("lower", lower, -np.inf, largest)
    most = np.inf if upper is None else real("upper", upper, -largest, np.inf)
    if most < least:
        raise InputError(f"upper is {most}, but it must be at least lower, which is {least}")
    if node_count:
        check_range("the spread of y", "scale it down", max(data.max(), least) - min(data.min(), most))
    return Regression(tails, heads, data, weights, real("p", p, 1.0, largest), least, most)


def _fit(problem: Regression, method: str, monitor: Monitor) -> tuple[Floats, Floats]:
    if method == "auto":
        monitor.method = "pooling"
    has_weightless = problem.weight.min(initial=1) == 0 or not len(problem.y)
    if has_weightless and not problem.weight.any():
        x, flows = np.zeros(len(problem.y)), np.zeros((2, len(problem.tail)))
    elif method == "auto" and (pooled := fit_path(problem)):
        x, flows = pooled
    else:
        x, flows = _fit_on_order(problem, method, monitor)
    if has_weightless:
        placed = _with_weightless_nodes_placed(problem, x)
        has_moved = placed != x
        flows[:, has_moved[problem.tail] | has_moved[problem.head]] = 0.0
        return placed, flows
    return x, flows


def _fit_on_order(problem: Regression, method: str, monitor: Monitor) -> tuple[Floats, Floats]:
    order = Order(len(problem.y), problem.tail, problem.head)
    if method == "auto":
        monitor.method = "cuts"
        return fit_by_cuts(problem, order, None, monitor)
    from detflow_nb._applications.monotone.dual import tied_arcs  # "auto" never loads the flow solver.

    return fit_by_cuts(problem, order, tied_arcs(problem, order, Settings(method), monitor), monitor)


def _with_weightless_nodes_placed(problem: Regression, x: Floats) -> Floats:
    """Each as near to its y as the other values allow."""
    order, has_weight = Order(len(x), problem.tail, problem.head), problem.weight > 0
    floor = order.above(np.where(has_weight, x, problem.lower))
    ceiling = order.below(np.where(has_weight, x, problem.upper))
    return order.above(np.clip(problem.y, floor, ceiling))

"""`entropic_transport`: entropy-regularised optimal transport."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.balancing.projection import Projector
from detflow_nb._applications.balancing.support import read_marginals
from detflow_nb._applications.inner import or_out_of_reach, watched_solve
from detflow_nb._applications.results import TransportResult
from detflow_nb._applications.units import check_range
from detflow_nb._model.arrays import Mask
from detflow_nb._model.errors import VerificationError
from detflow_nb._model.rows import Rows, as_given, read_rows
from detflow_nb._model.validation import real
from detflow_nb._proofs.convex import ROUNDING, answer_array
from detflow_nb._proofs.marginals import Marginals, answer_rows, prove_transport
from detflow_nb._runtime.monitor import Callback


def entropic_transport(
    a: ArrayLike,
    b: ArrayLike,
    cost: Any,
    reg: float,
    *,
    tol: float = 1e-8,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> TransportResult:
    """The plan with row sums a and column sums b that minimises Σ cost · plan + reg · Σ plan · log(plan).

    A pair is forbidden if its cost is inf, or is not stored in a SciPy sparse `cost`. That gives a CSR plan.

    >>> entropic_transport([0.5, 0.5], [0.5, 0.5], [[0, 1], [1, 0]], reg=0.5).plan.round(3)
    array([[0.44, 0.06],
           [0.06, 0.44]])

    Raises `InfeasibleError`, with the `rows` and `columns` that prove it, if too many pairs are forbidden.
    """
    with watched_solve(tol, method, time_limit, progress) as monitor:
        costs, reg, allowed, marginals = _read(a, b, cost, reg)
        found = Projector(costs, reg, allowed, marginals, tol, method, monitor).project()
        monitor.report(1.0)
        plan, potential = costs._replace(value=found.plan), reg * found.level
        live = marginals.mass > 0
        check_range("the objective", "scale the masses or the costs down", (marginals.mass * potential)[live].sum())
        with or_out_of_reach(tol):
            claims, paid = prove_transport(costs, reg, marginals, plan, potential, tol, monitor)
            claims.check(claims)
        row_potential, column_potential = np.split(potential, [marginals.row_count])
        return TransportResult(
            as_given(cost, plan), paid, claims.objective, row_potential, column_potential, claims.gap, monitor.finish()
        )


def check_transport(result: TransportResult, a: ArrayLike, b: ArrayLike, cost: Any, reg: float, tol: float) -> None:
    costs, reg, _, marginals = _read(a, b, cost, reg)
    sides = zip(("row_potential", "column_potential"), costs.shape, strict=True)
    potential = np.concatenate([answer_array(name, getattr(result, name), (size,), False) for name, size in sides])
    claims, paid = prove_transport(costs, reg, marginals, answer_rows("plan", result.plan, costs), potential, tol, None)
    claims.check(result)
    if not abs(result.cost - paid) <= ROUNDING * claims.size:
        raise VerificationError(f"the cost is given as {result.cost}, but it is {paid}")


def _read(a: ArrayLike, b: ArrayLike, cost: Any, reg: float) -> tuple[Rows, float, Mask | None, Marginals]:
    """The mask marks the pairs that are allowed, unless all are."""
    reg, costs, allowed = real("reg", reg, 0.0, np.finfo(float).max, strict=True), read_rows("cost", cost), None
    least, most = costs.value.min(initial=0), costs.value.max(initial=0)
    if least == -np.inf:
        costs.refuse("cost", costs.value == -np.inf, "it must be finite, or inf to forbid the pair")
    if most == np.inf:
        allowed = costs.value < np.inf
        most = costs.value.max(initial=0, where=allowed)
    check_range("cost / reg", "raise reg, or forbid pairs with inf", 4 * (max(most, -least) / reg), 1 / np.float64(reg))
    return costs, reg, allowed, read_marginals({"a": a, "b": b}, costs.shape)

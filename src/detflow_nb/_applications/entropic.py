"""Entropy-regularised optimal transport: one convex flow, with an arc for each allowed pair."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.inner import watched_solve
from detflow_nb._applications.marginals import balanced_mass, crosses_blocks, find_blocks, read_marginals, with_mass
from detflow_nb._applications.projection import project
from detflow_nb._applications.results import TransportResult
from detflow_nb._applications.units import check_range
from detflow_nb._model.matrices import like, real_entries
from detflow_nb._model.validation import real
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
        reg = real("reg", reg, 0.0, np.finfo(float).max, strict=True)
        pairs = real_entries("cost", cost, absent=np.inf)
        pairs.refuse(np.isinf(pairs.values), "it must be finite, or inf to forbid the pair")
        marginals = read_marginals({"a": a, "b": b}, pairs.shape)
        pairs = with_mass(pairs, marginals)
        block = find_blocks(pairs, marginals, monitor)
        pairs = pairs.only(~crosses_blocks(pairs, block))
        with np.errstate(over="ignore"):
            scaled = pairs._replace(values=pairs.values / reg)
            check_range("cost / reg", "raise reg, or forbid pairs with inf", 4 * scaled.values)
        found = project(scaled, balanced_mass(marginals, block), tol, monitor)
        with np.errstate(over="ignore", invalid="ignore"):
            paid, objective = float((pairs.values * found.value).sum()), reg * found.objective
            row_potential, column_potential = np.split(reg * found.level, [marginals.row_count])
        check_range("the objective", "scale the masses or the costs down", paid, objective)
        plan = like(cost, pairs._replace(values=found.value))
        return TransportResult(
            plan, paid, objective, row_potential, column_potential, reg * found.gap, monitor.finish()
        )

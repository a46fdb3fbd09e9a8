"""Scale a matrix to given row and column sums: one convex flow, with an arc for each positive entry.

The scaled matrix is the one with those sums that is nearest in relative entropy, and the factors are the
exponentials of that flow's potentials.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.inner import watched_solve
from detflow_nb._applications.marginals import balanced_mass, check_no_crossing, find_blocks, read_marginals, with_mass
from detflow_nb._applications.projection import project
from detflow_nb._applications.results import ScalingResult
from detflow_nb._applications.units import check_range
from detflow_nb._model.arrays import Floats, Ids
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.matrices import like, real_entries
from detflow_nb._runtime.monitor import Callback


def scale_matrix(
    matrix: Any,
    row_sums: ArrayLike,
    column_sums: ArrayLike,
    *,
    tol: float = 1e-8,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> ScalingResult:
    """Factors for the rows and columns of a nonnegative matrix that give it these sums, each to the relative `tol`.

    >>> scale_matrix([[1, 4], [1, 1]], row_sums=3, column_sums=3).scaled.round(6)
    array([[1., 2.],
           [2., 1.]])

    Raises `InfeasibleError`, with the `rows` and `columns` that prove it, if there are no such factors.
    """
    with watched_solve(tol, method, time_limit, progress) as monitor:
        entries = real_entries("matrix", matrix, absent=0.0)
        entries.refuse((entries.values < 0) | np.isinf(entries.values), "it must be finite and not negative")
        marginals = read_marginals({"row_sums": row_sums, "column_sums": column_sums}, entries.shape)
        entries = with_mass(entries, marginals)
        block = find_blocks(entries, marginals, monitor)
        check_no_crossing(entries, marginals, block)
        logs = entries._replace(values=-np.log(entries.values))
        found = project(logs, balanced_mass(marginals, block), tol, monitor)
        if not found.error <= tol:
            raise ConvergenceError(f"no factors were found that meet every sum to tol = {tol:g} in float64")
        check_range("the objective", "scale the sums down", found.objective)
        factors = _factors(found.level, block, marginals.row_count)
        return ScalingResult(
            like(matrix, entries._replace(values=found.value)), *factors, found.objective, found.gap, monitor.finish()
        )


def _factors(level: Floats, block: Ids, row_count: int) -> tuple[Floats, Floats]:
    """A block's rows can grow as its columns shrink. Choose the split that keeps all factors nearest to 1."""
    sign, live = np.where(np.arange(len(level)) < row_count, 1.0, -1.0), np.isfinite(level)
    signed, owner = (sign * level)[live], block[live]
    low, high = np.full(len(level), np.inf), np.full(len(level), -np.inf)
    np.minimum.at(low, owner, signed)
    np.maximum.at(high, owner, signed)
    centred, factor = signed - (low[owner] + high[owner]) / 2, np.zeros(len(level))
    with np.errstate(over="ignore"):
        check_range("the factors", "the matrix is too close to one that cannot be scaled", np.exp(np.abs(centred)))
    factor[live] = np.exp(sign[live] * centred)
    return factor[:row_count], factor[row_count:]

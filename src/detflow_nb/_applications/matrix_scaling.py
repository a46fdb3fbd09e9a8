"""`scale_matrix`: the matrix with given row and column sums that is nearest to a given one in relative entropy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._applications.balancing.gibbs import scaled_matrix
from detflow_nb._applications.balancing.projection import Projector
from detflow_nb._applications.balancing.support import read_marginals
from detflow_nb._applications.inner import or_out_of_reach, watched_solve
from detflow_nb._applications.results import ScalingResult
from detflow_nb._applications.units import check_range
from detflow_nb._model.arrays import Floats, Ids, Mask
from detflow_nb._model.rows import Rows, as_given, read_rows
from detflow_nb._proofs.marginals import Marginals, answer_rows, prove_scaling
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
        entries, positive, marginals = _read(matrix, row_sums, column_sums)
        found = Projector(entries, None, positive, marginals, tol, method, monitor).project()
        monitor.report(1.0)
        factor = _factors(found.level, found.block, marginals.row_count)
        scaled, (left, right) = scaled_matrix(entries, factor), np.split(factor, [marginals.row_count])
        with or_out_of_reach(tol):
            claims = prove_scaling(entries, marginals, scaled, left, right, tol)
            check_range("the objective", "scale the sums down", claims.size)
            claims.check(claims)
        return ScalingResult(as_given(matrix, scaled), left, right, claims.objective, claims.gap, monitor.finish())


def check_scaling(result: ScalingResult, matrix: Any, row_sums: ArrayLike, column_sums: ArrayLike, tol: float) -> None:
    entries, _, marginals = _read(matrix, row_sums, column_sums)
    scaled = answer_rows("scaled", result.scaled, entries)
    prove_scaling(entries, marginals, scaled, result.row_factor, result.column_factor, tol).check(result)


def _read(matrix: Any, row_sums: ArrayLike, column_sums: ArrayLike) -> tuple[Rows, Mask | None, Marginals]:
    """The mask marks the positive entries, unless all are."""
    entries = read_rows("matrix", matrix)
    least, values = entries.value.min(initial=1), entries.value
    if least < 0 or values.max(initial=0) == np.inf:
        entries.refuse("matrix", (values < 0) | np.isinf(values), "it must be finite and not negative")
    marginals = read_marginals({"row_sums": row_sums, "column_sums": column_sums}, entries.shape)
    return entries, None if least > 0 else values > 0, marginals


def _factors(level: Floats, block: Ids, row_count: int) -> Floats:
    """A block's rows can grow as its columns shrink. Choose the split that keeps all factors nearest to 1."""
    sign, live = np.where(np.arange(len(level)) < row_count, 1.0, -1.0), level != -np.inf
    signed, owner = (sign * level)[live], block[live]
    low, high = np.full(len(level), np.inf), np.full(len(level), -np.inf)
    np.minimum.at(low, owner, signed)
    np.maximum.at(high, owner, signed)
    centred, factor = signed - (low[owner] + high[owner]) / 2, np.zeros(len(level))
    check_range("the factors", "the matrix is too close to one that cannot be scaled", np.exp(np.abs(centred)))
    factor[live] = np.exp(sign[live] * centred)
    return factor

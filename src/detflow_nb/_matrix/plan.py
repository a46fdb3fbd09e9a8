"""The answer that the solvers on a matrix share."""

from typing import NamedTuple

from detflow_nb._model.arrays import Array, Ints


class Plan(NamedTuple):
    """The pairs in use. row_potential[i] + column_potential[j] <= cost[i, j], with equality on those pairs."""

    row: Ints
    column: Ints
    amount: Array
    row_potential: Array
    column_potential: Array

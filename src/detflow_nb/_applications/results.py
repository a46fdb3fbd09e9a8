"""What the applications return, and the error that proves marginals out of reach.

In each result, `objective` is within `gap` of the optimum.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._model.arrays import Floats
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.results import Stats


@dataclass(frozen=True, eq=False, repr=False)
class TransportResult:
    """`cost` is Σ cost · plan, and `objective` adds reg · Σ plan · log(plan)."""

    plan: Any
    cost: float
    objective: float
    row_potential: Floats
    column_potential: Floats
    gap: float
    stats: Stats

    def __repr__(self) -> str:
        return f"<TransportResult: cost {self.cost:g} of a plan of shape {self.plan.shape}, by {self.stats.method}>"


@dataclass(frozen=True, eq=False, repr=False)
class ScalingResult:
    """`scaled` is the matrix times both factors. `objective` is Σ scaled · log(scaled / matrix)."""

    scaled: Any
    row_factor: Floats
    column_factor: Floats
    objective: float
    gap: float
    stats: Stats

    def __repr__(self) -> str:
        return f"<ScalingResult: a matrix of shape {self.scaled.shape}, by {self.stats.method}>"


@dataclass(frozen=True, eq=False, repr=False)
class IsotonicResult:
    """The fitted values `x`. `objective` is Σ weight · |x - y|^p."""

    x: Floats
    objective: float
    gap: float
    stats: Stats
    _flows: Floats | None = None  # Two rows of flows by arc, which prove that no value can rise, and none fall.

    def __repr__(self) -> str:
        return f"<IsotonicResult: objective {self.objective:g} on {len(self.x)} nodes, by {self.stats.method}>"


class MarginalError(InfeasibleError):
    """No matrix of the given pattern has the sums. `nodes` lists `rows`, then `columns` numbered after all rows."""

    def __init__(self, message: str, nodes: ArrayLike, row_count: int) -> None:
        super().__init__(message, nodes)
        self._row_count = row_count
        self.rows = self.nodes[self.nodes < row_count]
        self.columns = self.nodes[self.nodes >= row_count] - np.int64(row_count)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.nodes, self._row_count), self.__dict__

"""The base of the public cost classes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._convex import terms
from detflow_nb._model.arrays import Floats
from detflow_nb._model.validation import number_vector


class Cost:
    """A sum of convex functions of each arc's flow."""

    _terms: tuple[terms.Term, ...] = ()

    def __add__(self, other: "Cost") -> "Cost":
        if not isinstance(other, Cost):
            return NotImplemented
        total = Cost()
        total._terms = self._terms + other._terms
        return total

    def __radd__(self, other: Any) -> "Cost":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # So that `sum` works.

    def __call__(self, flow: ArrayLike) -> Floats:
        """Each arc's cost at this flow."""
        flows = number_vector("flow", flow).astype(np.float64)
        terms.check_sizes(self._terms, len(flows))
        return terms.values(self._terms, flows)

    def __repr__(self) -> str:
        return f"<Cost: {' + '.join(term.name for term in self._terms) or 0}>"

"""What transport and assignment share: a cost matrix as arcs from its rows to its columns. O(entries).

Row i is node i, and column j is node j + the number of rows. `InfeasibleError.nodes` uses these numbers.
"""

from typing import Any

import numpy as np

from detflow_nb._model.arrays import EXACT_LIMIT, INF, Array, Ints
from detflow_nb._model.matrices import Entries, entries_of
from detflow_nb._model.validation import is_infinite


def allowed_pairs(cost: Any, maximize: bool = False) -> Entries:
    entries = entries_of("cost", cost)
    if largest(entries.values) < INF:
        return entries
    infinite = is_infinite(entries.values)
    rule = f"only {'-inf' if maximize else 'inf'} forbids a pair, and other costs must be finite"
    entries.refuse(infinite & ((entries.values > 0) if maximize else (entries.values < 0)), rule)
    return entries.only(~infinite)


def largest(values: Array) -> float:
    return max(values.max(initial=0).item(), -values.min(initial=0).item())


def is_beyond_int64(cost: Array, node_count: int) -> bool:
    """Whether these are integer costs whose potentials might not fit."""
    return cost.dtype.kind == "i" and largest(cost) * node_count >= EXACT_LIMIT


def listed(numbers: Ints) -> str:
    return np.array2string(numbers, separator=", ", threshold=8, formatter={"int": str})

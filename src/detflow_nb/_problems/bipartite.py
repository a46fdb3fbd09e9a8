"""What transport and assignment share: a cost matrix as arcs from its rows to its columns. O(entries).

Row i is node i, and column j is node j + the number of rows. `InfeasibleError.nodes` uses these numbers.
"""

from typing import Any

import numpy as np

from detflow_nb._matrix.costs import forbidding_rule
from detflow_nb._model.arrays import EXACT_LIMIT, Array, Ints, largest_magnitude
from detflow_nb._model.matrices import Entries, entries_of
from detflow_nb._model.validation import is_infinite, is_moderate


def allowed_pairs(cost: Any, maximize: bool = False, keep_whole: bool = False) -> Entries:
    entries = entries_of("cost", cost, keep_whole)
    if is_moderate(entries.values):
        return entries
    infinite = is_infinite(entries.values)
    spelled = entries._replace(values=np.copysign(np.inf, entries.values))
    spelled.refuse(infinite & ((entries.values > 0) == maximize), forbidding_rule(maximize))
    return entries.only(~infinite)


def is_beyond_int64(cost: Array, node_count: int) -> bool:
    """Whether these are integer costs whose potentials might not fit."""
    return cost.dtype.kind == "i" and largest_magnitude(cost) * node_count >= EXACT_LIMIT


def listed(numbers: Ints) -> str:
    return np.array2string(numbers, separator=", ", threshold=8, formatter={"int": str})

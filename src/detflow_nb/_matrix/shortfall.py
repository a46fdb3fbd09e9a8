"""Why a plan needs a forbidden pair: rows with more mass than all the columns that they may use. O(entries)."""

import numpy as np

from detflow_nb._matrix.costs import Costs
from detflow_nb._matrix.rounds import Optimum
from detflow_nb._model.arrays import Ints, Mask


def stranded_points(costs: Costs, found: Optimum, is_allowed: Mask) -> Ints:
    """Those rows and all their columns, as nodes of the matrix that the caller gave.

    They are what the stranded rows reach by allowed pairs, and back along the plan. The plan uses as little of the
    forbidden pairs as it can, so each column reached is filled from the rows reached.
    """
    rows, columns = costs.values.shape
    has_row, has_column = np.zeros(rows, np.bool_), np.zeros(columns, np.bool_)
    senders, receivers = found.row[is_allowed], found.column[is_allowed]
    fresh = np.unique(found.row[~is_allowed])
    while len(fresh):
        has_row[fresh] = True
        for row in fresh:
            has_column |= costs.allows(row, slice(None))
        fresh = np.unique(senders[has_column[receivers] & ~has_row[senders]])
    return np.flatnonzero(np.append(has_column, has_row) if costs.is_transposed else np.append(has_row, has_column))

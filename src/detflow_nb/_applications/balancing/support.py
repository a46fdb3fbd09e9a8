"""Read the masses, and cut a matrix down to the rows, columns and entries that can carry any. O(entries)."""

from typing import Any

import numpy as np

from detflow_nb._applications.units import check_range
from detflow_nb._model.arrays import Floats, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.masses import mass_tolerance, uniform_if_empty
from detflow_nb._model.rows import Rows, dense_rows, sparse_rows
from detflow_nb._model.validation import finite_vector, refuse
from detflow_nb._proofs.marginals import Marginals


def read_marginals(given: dict[str, Any], shape: tuple[int, int]) -> Marginals:
    """`given` holds the row sums and then the column sums, by name. The columns' are scaled to the rows' total."""
    given = {name: uniform_if_empty(given[name], size) for name, size in zip(given, shape, strict=True)}
    sides = [finite_vector(name, given[name], size).astype(np.float64) for name, size in zip(given, shape, strict=True)]
    for name, side in zip(given, sides, strict=True):
        refuse(name, side, side < 0, "it must not be negative")
    sent, received = (float(side.sum()) for side in sides)
    check_range("the total mass", "scale it down", sent + received)
    if abs(sent - received) > mass_tolerance(*given.values()) * max(sent, received):
        first, second = given
        raise InputError(f"{first} sums to {sent!r} and {second} to {received!r}, but the masses must be equal")
    mass = np.append(sides[0], sides[1] * (sent / received if received else 1.0))
    return Marginals(mass, shape[0], rounding_level(*given.values()))


class Support:
    """The `live` rows and columns of a matrix, as `rows`. If entries are `kept` by a mask, those rows are sparse."""

    def __init__(self, given: Rows, live: Mask, kept: Mask | None) -> None:
        self._given, self._entries, self.rows = given, kept, given
        live_rows, live_columns = np.split(live, [given.shape[0]])
        self._grid = np.ix_(live_rows, live_columns)
        if kept is None and live.all():
            return
        if kept is None and given.is_dense:
            self.rows = dense_rows(np.ascontiguousarray(given.value.reshape(given.shape)[self._grid]))
            return
        row, column = given.places()
        self._entries = live_rows[row] & live_columns[column] & (True if kept is None else kept)
        row, column = np.cumsum(live_rows)[row[self._entries]] - 1, np.cumsum(live_columns)[column[self._entries]] - 1
        self.rows = sparse_rows(
            (int(live_rows.sum()), int(live_columns.sum())), row, column, given.value[self._entries]
        )

    def spread(self, values: Floats) -> Floats:
        """Values for `rows` at their places in the given matrix, with 0 elsewhere."""
        if self.rows is self._given:
            return values
        full = np.zeros(len(self._given.value))
        if self._entries is None:
            full.reshape(self._given.shape)[self._grid] = values.reshape(self.rows.shape)
        else:
            full[self._entries] = values
        return full

"""A dense or SciPy sparse matrix as a list of entries, and back. O(size)."""

import sys
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._model.arrays import Array, Floats, Ints, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.validation import check_size, number_array


class Entries(NamedTuple):
    """Sorted by row and column. `sparse_type` is None for a dense matrix."""

    row: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]
    sparse_type: type | None

    def where(self, keep: Mask) -> "Entries":
        return (
            self if keep.all() else self._replace(row=self.row[keep], column=self.column[keep], value=self.value[keep])
        )

    def refuse(self, name: str, bad: Mask, rule: str) -> None:
        if bad.any():
            first = bad.argmax()
            raise InputError(f"{name}[{self.row[first]}, {self.column[first]}] is {self.value[first]}, but {rule}")

    def matrix(self, value: Floats) -> Any:
        """A matrix of the kind that was read, with these values at the entries."""
        if self.sparse_type is not None:
            return self.sparse_type((value, (self.row, self.column)), shape=self.shape)
        dense = np.zeros(self.shape)
        dense[self.row, self.column] = value
        return dense


def read_entries(name: str, matrix: Any, absent: float) -> Entries:
    """The stored entries that are not `absent`."""
    sparse = sys.modules.get("scipy.sparse")  # Whoever holds a sparse matrix has imported it.
    if sparse is None or not sparse.issparse(matrix):
        return _read_dense(name, number_array(name, matrix), absent)
    _check_shape(name, matrix.shape, matrix.nnz)
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    if rows.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {rows.dtype}")
    row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    entries = Entries(row, rows.indices.astype(np.int64), rows.data.astype(np.float64), rows.shape, type(rows))
    entries.refuse(name, np.isnan(entries.value), "it must be a number")
    return entries.where(entries.value != absent)


def _read_dense(name: str, matrix: Array, absent: float) -> Entries:
    present = matrix != absent
    _check_shape(name, matrix.shape, int(np.count_nonzero(present)))
    row, column = np.nonzero(present)
    return Entries(row, column, matrix[present].astype(np.float64), (matrix.shape[0], matrix.shape[1]), None)


def _check_shape(name: str, shape: tuple[int, ...], entry_count: int) -> None:
    if len(shape) != 2:
        raise InputError(f"{name} must be two-dimensional, but has shape {shape}")
    check_size(sum(shape), entry_count)

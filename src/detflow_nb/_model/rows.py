"""A dense or sparse matrix of floats as one flat array, row by row. A dense one is not copied. O(entries)."""

from typing import Any, NamedTuple

import numpy as np

from detflow_nb._model.arrays import Array, Floats, Ints, Links, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.matrices import entries_of, is_sparse
from detflow_nb._model.memory import check_memory
from detflow_nb._model.validation import number_array

# An answer of the matrix's own size, and one more for the work on it.
_BYTES_AN_ENTRY = 16


class Rows(NamedTuple):
    """Row i is value[start[i]:start[i + 1]]. `column` is empty where every row is full."""

    start: Ints
    column: Links
    value: Floats
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.start) - 1, self.width

    @property
    def is_dense(self) -> bool:
        return len(self.column) < len(self.value)

    def places(self) -> tuple[Ints, Ints]:
        """Each entry's row and column."""
        height, width = self.shape
        column = np.tile(np.arange(width), height) if self.is_dense else self.column.astype(np.int64)
        return np.repeat(np.arange(height), np.diff(self.start)), column

    def refuse(self, name: str, bad: Mask, rule: str) -> None:
        if bad.any():
            entry = int(bad.argmax())
            row = int(np.searchsorted(self.start, entry, side="right")) - 1
            column = entry % self.width if self.is_dense else self.column[entry]
            raise InputError(f"{name}[{row}, {column}] is {self.value[entry]}, but {rule}")

    def cuts(self, count: int) -> list[int]:
        """The rows at which to cut the matrix into so many runs of about equal size."""
        shares = np.arange(1, count) * len(self.value) // count
        return [0, *np.searchsorted(self.start, shares).tolist(), len(self.start) - 1]


def dense_rows(array: Floats) -> Rows:
    height, width = array.shape
    return Rows(np.arange(height + 1) * width, np.zeros(0, np.uint32), array.reshape(-1), width)


def sparse_rows(shape: tuple[int, int], row: Array, column: Array, value: Floats) -> Rows:
    """From entries in order of row and then of column."""
    return Rows(np.searchsorted(row, np.arange(shape[0] + 1)), column.astype(np.uint32), value, shape[1])


def read_rows(name: str, matrix: Any) -> Rows:
    if is_sparse(matrix):
        entries = entries_of(name, matrix)
        return sparse_rows(entries.shape, entries.row, entries.column, entries.values.astype(np.float64, copy=False))
    array = number_array(name, matrix)
    if array.ndim != 2:
        raise InputError(f"{name} must be two-dimensional, but has shape {array.shape}")
    check_memory(f"{array.size} entries", _BYTES_AN_ENTRY * array.size)
    return dense_rows(np.require(array, np.float64, ("C", "A", "W")))


def as_given(given: Any, rows: Rows) -> Any:
    """A dense array, a CSR array or a CSR matrix, according to what was given."""
    if not is_sparse(given):
        return rows.value.reshape(rows.shape)
    from scipy import sparse

    kind = sparse.csr_array if isinstance(given, sparse.sparray) else sparse.csr_matrix
    return kind((rows.value, rows.column.astype(np.int32), rows.start.astype(np.int32)), shape=rows.shape)

"""The entries of a dense or sparse matrix, and errors that name one by its row and column. O(entries)."""

import sys
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._model.arrays import INF, Array, Ints, Mask
from detflow_nb._model.errors import InputError
from detflow_nb._model.validation import check_size, number_array


class Entries(NamedTuple):
    """In order of row and then of column, each place at most once. The values are int64 or float64, and never NaN."""

    name: str
    shape: tuple[int, int]
    row: Ints
    column: Ints
    values: Array

    def refuse(self, bad: Mask, rule: str) -> None:
        if bad.any():
            entry = int(bad.argmax())
            raise InputError(
                f"{self.name}[{self.row[entry]}, {self.column[entry]}] is {self.values[entry]}, but {rule}"
            )

    def only(self, kept: Mask | Ints) -> "Entries":
        return self._replace(row=self.row[kept], column=self.column[kept], values=self.values[kept])


def is_sparse(matrix: Any) -> bool:
    """Whoever holds a sparse matrix has imported SciPy already."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(matrix)


def entries_of(name: str, matrix: Any, keep_whole: bool = False) -> Entries:
    """Every entry of a dense matrix, or the stored ones of a sparse matrix, zeros included."""
    if is_sparse(matrix):
        return _stored_entries(name, matrix)
    array = number_array(name, matrix, keep_whole=keep_whole)
    rows, columns = _checked_shape(name, array.shape, array.size)
    row, column = np.repeat(np.arange(rows), columns), np.tile(np.arange(columns), rows)
    return Entries(name, (rows, columns), row, column, array.ravel())


def real_entries(name: str, matrix: Any, absent: float) -> Entries:
    """The entries that are not `absent`, as floats."""
    entries = entries_of(name, matrix)
    present = entries.only(entries.values != absent)
    return present._replace(values=present.values.astype(np.float64, copy=False))


def like(given: Any, entries: Entries) -> Any:
    """The entries as a dense array, a CSR array or a CSR matrix, according to what was given."""
    if not is_sparse(given):
        dense = np.zeros(entries.shape, entries.values.dtype)
        dense[entries.row, entries.column] = entries.values
        return dense
    from scipy import sparse

    kind = sparse.csr_array if isinstance(given, sparse.sparray) else sparse.csr_matrix
    return kind((entries.values, (entries.row.astype(np.int32), entries.column.astype(np.int32))), shape=entries.shape)


def _checked_shape(name: str, shape: tuple[int, ...], entry_count: int) -> tuple[int, int]:
    if len(shape) != 2:
        raise InputError(f"{name} must be two-dimensional, but has shape {shape}")
    check_size(max(shape), entry_count)
    return shape[0], shape[1]


def _stored_entries(name: str, matrix: Any) -> Entries:
    shape, stored = _checked_shape(name, matrix.shape, matrix.nnz), matrix.tocoo()
    entries = Entries(name, shape, stored.row.astype(np.int64), stored.col.astype(np.int64), stored.data)
    if matrix.format == "bsr":  # Blocks are padded with zeros that nobody stored.
        entries = entries.only(stored.data != 0)
    if stored.dtype.kind == "u":
        entries.refuse(entries.values > np.uint64(INF), "integers must fit in int64; pass floats")
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {stored.dtype}")
    kind = np.float64 if stored.dtype.kind == "f" else np.int64
    entries = _merged(entries._replace(values=entries.values.astype(kind)))
    entries.refuse(np.isnan(entries.values), "it must be a number")
    return entries


def _merged(entries: Entries) -> Entries:
    """Repeated places add up. SciPy's own sum would wrap in a narrow type, and change the caller's matrix."""
    place = entries.row * entries.shape[1] + entries.column
    if (place[1:] > place[:-1]).all():
        return entries
    order = np.argsort(place, kind="stable")
    starts = np.flatnonzero(np.diff(place[order], prepend=-1))
    first, values = order[starts], entries.values[order]
    with np.errstate(all="ignore"):
        sums, estimates = np.add.reduceat(values, starts), np.add.reduceat(values.astype(np.float64), starts)
    merged = entries._replace(row=entries.row[first], column=entries.column[first], values=sums)
    if sums.dtype.kind == "i":
        merged._replace(values=estimates).refuse(np.abs(sums - estimates) > 2.0**62, "integers must fit in int64")
    return merged

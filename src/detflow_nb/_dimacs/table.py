"""Gather the lines of one layout into int64 or float64 columns. O(lines), and no memory for lines not yet seen."""

import numpy as np

from detflow_nb._dimacs.records import Records, line_error, survives_as_float
from detflow_nb._dimacs.scanner import DECIMAL, INTEGER
from detflow_nb._model.arrays import INF, Array, Ints, Mask

_ID_FIELDS = ("tail", "head", "node", "arc")
_EXACT_FLOAT = 2**53


class Table:
    """The lines that follow a layout such as 'a TAIL HEAD CAPACITY'. Ids up to `id_count` are renumbered from 0."""

    def __init__(self, name: str, layout: str, id_count: int) -> None:
        self._name, self._layout, self._id_count = name, layout, id_count
        self._fields = layout.lower().split()[1:]
        self._values = {field: [np.empty(0, np.int64)] for field in self._fields}
        self._forms = {field: [np.empty(0, np.uint8)] for field in self._fields}
        self._lines = [np.empty(0, np.int64)]
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def extend(self, records: Records) -> None:
        if not len(records):
            return
        records.expect_fields(self._layout)
        for index, field in enumerate(self._fields):
            if field in _ID_FIELDS:
                values = records.ids(index, field, self._id_count)
            else:
                what = "lower bound" if field == "lower" else field
                forms, values = records.numbers(index, what, finite=field != "capacity")
                self._forms[field].append(forms)
            self._values[field].append(values)
        self._lines.append(records.lines.copy())
        self._size += len(records)

    def take(self, field: str) -> Array:
        """Remove a column and return it: int64 if all its numbers are whole, and float64 otherwise."""
        values, forms = np.concatenate(self._values.pop(field)), np.concatenate(self._forms.pop(field))
        decimal = forms == DECIMAL
        if not decimal.any():
            return values
        infinite = ~decimal & (np.abs(values) == INF)
        rounded = (forms == INTEGER) & (np.abs(values) > _EXACT_FLOAT) & ~infinite
        rounded[rounded] = [not survives_as_float(whole) for whole in values[rounded].tolist()]
        self.refuse(rounded, f"this {field} would be rounded, because decimals on other lines make the column float64")
        floats = np.where(decimal, values.view(np.float64), values)
        floats[infinite] *= np.inf
        return floats

    def line(self, row: int) -> int:
        return int(np.concatenate(self._lines)[row])

    def refuse(self, bad: Mask, message: str) -> None:
        if bad.any():
            raise line_error(self._name, self.line(int(bad.argmax())), message)

    def refuse_repeats(self, nodes: Ints) -> None:
        order = np.argsort(nodes, kind="stable")
        repeats = order[1:][np.diff(nodes[order]) == 0]
        if len(repeats):
            row = int(repeats.min())
            first = self.line(int((nodes == nodes[row]).argmax()))
            raise line_error(self._name, self.line(row), f"node {nodes[row] + 1} is already listed on line {first}")

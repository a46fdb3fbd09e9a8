"""Gather the rows of a `Trace`."""

from typing import Any

import numpy as np

from detflow_nb._model.results import Trace

_WHOLE_COLUMNS, _REAL_COLUMNS, _LEVEL_COLUMNS = 3, 3, 4


class Tracer:
    def __init__(self) -> None:
        self.phase = -1
        self._rows: list[tuple[Any, ...]] = []

    def add(self, steps: tuple[int, int], potential: float, gap: float, ratio: float, *by_level: list[int]) -> None:
        self._rows.append((self.phase, *steps, potential, gap, ratio, *by_level))

    def arrays(self) -> Trace:
        first_level = _WHOLE_COLUMNS + _REAL_COLUMNS
        columns: list[Any] = [
            np.array([row[column] for row in self._rows], np.int64 if column < _WHOLE_COLUMNS else np.float64)
            for column in range(first_level)
        ]
        width = max((len(values) for row in self._rows for values in row[first_level:]), default=0)
        tables = np.zeros((_LEVEL_COLUMNS, len(self._rows), width), np.int64)
        for number, row in enumerate(self._rows):
            for table, values in zip(tables, row[first_level:], strict=True):
                table[number, : len(values)] = values
        return Trace(*columns, *tables)

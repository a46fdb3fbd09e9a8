"""A table once it is read: nodes as numbers, and amounts as arrays."""

from collections.abc import Hashable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._model.arrays import Array, Ints

#: The number of a blank name.
BLANK = -1


class Sheet(NamedTuple):
    title: str
    columns: dict[str, Array]  # By role, with the blanks filled in.
    rows: Sequence[int] | Ints  # What the caller calls each row.

    def place(self, index: int) -> str:
        return f"{self.title}, row {self.rows[index]}"


class Numbering(dict[Hashable, int]):
    """Numbers nodes in the order in which they appear. `names` leads back."""

    def __init__(self) -> None:
        super().__init__()
        self.names: list[Any] = []

    def __missing__(self, name: Any) -> int:
        if name is None or name == "" or name != name:
            return BLANK
        self[name] = len(self.names)
        self.names.append(name)
        return self[name]

    def number(self, columns: Sequence[Sequence[Any]]) -> Ints:
        """An array for each column. They are read row by row, so that blocks of any size give the same numbers."""
        cells = chain.from_iterable(zip(*columns, strict=True))
        numbers = np.fromiter(map(self.__getitem__, cells), np.int64, len(columns) * len(columns[0]))
        return numbers.reshape(-1, len(columns)).T

"""Numbers held as the sum of two floats, which resolves about 32 digits. O(1) an addition."""

from typing import NamedTuple

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import Array, Floats


class Sums(NamedTuple):
    value: Floats  # The nearest float.
    rest: Floats

    def copy(self) -> "Sums":
        return Sums(self.value.copy(), self.rest.copy())

    def drops(self, tail: Array, head: Array) -> Floats:
        return (self.value[tail] - self.value[head]) + (self.rest[tail] - self.rest[head])


def as_sums(values: Floats) -> Sums:
    return Sums(values.astype(np.float64), np.zeros(len(values)))


@inner
def plus(value: float, rest: float, amount: float) -> tuple[float, float]:
    """Knuth's error-free sum, and then the same to keep the rest small."""
    total = value + amount
    taken = total - value
    rest += (value - (total - taken)) + (amount - taken)
    nearest = total + rest
    taken = nearest - total
    return nearest, (total - (nearest - taken)) + (rest - taken)


@inner
def add(sums: Sums, amounts: Floats) -> None:
    value, rest = sums
    for item in range(len(value)):
        value[item], rest[item] = plus(value[item], rest[item], amounts[item])

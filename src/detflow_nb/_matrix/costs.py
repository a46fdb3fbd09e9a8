"""A dense cost matrix as the solvers want it: in C order, with no more rows than columns, and to be minimised.

It shares the caller's memory where it can, and is otherwise one copy.
"""

from typing import Any, NamedTuple

import numpy as np

from detflow_nb._jit import inner
from detflow_nb._model.arrays import INF, MAX_SIZE, Array, Ints, Mask, highest, lowest
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import infinity
from detflow_nb._model.memory import check_memory
from detflow_nb._model.validation import is_infinite, number_array, refuse

# A lower estimate of a solve's memory, the caller's matrix included.
_BYTES_AN_ENTRY = 8
# A smaller cost leaves enough bits for ordinary ones, and is not worth a pass to look at.
_LEAST_PENALTY = 2**19


class Costs(NamedTuple):
    values: Array  # int64 or float64. inf or INF forbids a pair.
    least: Any  # This and the next are of the finite values and 0.
    most: Any
    has_forbidden: bool
    is_transposed: bool

    @property
    def largest(self) -> Any:
        return max(self.most, -self.least)

    @property
    def cycle_length(self) -> int:
        """The most pairs on a cycle, with a spare row."""
        return 2 * min(self.values.shape) + 2

    @property
    def given_shape(self) -> tuple[int, int]:
        rows, columns = self.values.shape
        return (columns, rows) if self.is_transposed else (rows, columns)

    def allows(self, row: Array, column: Array | slice) -> Mask:
        return self.values[row, column] != infinity(self.values)

    def transposed(self) -> "Costs":
        return self._replace(values=np.ascontiguousarray(self.values.T), is_transposed=not self.is_transposed)

    def without_penalty(self) -> "Costs | None":
        """With the dearest cost as forbidding, if it outweighs all the others on any cycle. Otherwise None."""
        if self.has_forbidden or self.most < _LEAST_PENALTY:
            return None
        ordinary = _highest_below(self.values, self.most)
        if self.most < self.cycle_length * max(ordinary, -self.least):
            return None
        values = np.where(self.values == self.most, infinity(self.values), self.values)
        return Costs(values, self.least, ordinary, True, self.is_transposed)

    def limited(self, limit: float) -> "Costs":
        """With no cost above the limit, and so with no pair forbidden."""
        values = np.minimum(self.values, limit)
        if values.dtype != self.values.dtype:
            np.copyto(values, limit, where=self.values == INF)
        return Costs(values, lowest(values), highest(values), False, self.is_transposed)


def forbidding_rule(maximize: bool) -> str:
    return f"only {'-inf' if maximize else 'inf'} forbids a pair, and other costs must be finite"


def read_costs(given: Any, maximize: bool = False, keep_whole: bool = False) -> Costs:
    if isinstance(given, np.ndarray):
        _check_shape(given.shape)  # Before a conversion allocates.
    array = number_array("cost", given, keep_whole=keep_whole)
    if array is not given:
        _check_shape(array.shape)
    is_transposed = array.shape[0] > array.shape[1]
    values = array.T if is_transposed else array
    if maximize:
        values = _negated(values)
    elif not values.flags.carray:  # To Numba, read-only and unaligned arrays are other types too.
        values = np.array(values, order="C")
    least, most = lowest(values), highest(values)
    if least <= -INF:
        is_wrong = is_infinite(array) & ((array > 0) == maximize)
        refuse("cost", np.copysign(np.inf, array), is_wrong, forbidding_rule(maximize))
    if most < INF:
        return Costs(values, least, most, False, is_transposed)
    return _with_forbidden(values, least, most, is_transposed)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise InputError(f"cost must be two-dimensional, but has shape {shape}")
    if shape[0] + shape[1] > MAX_SIZE:
        raise InputError(f"cost has shape {shape}, beyond the limit of {MAX_SIZE} rows and columns")
    check_memory(f"{shape[0]} by {shape[1]} costs", _BYTES_AN_ENTRY * shape[0] * shape[1])


def _negated(values: Array) -> Array:
    negated = np.negative(values, order="C")
    if negated.dtype.kind == "i" and lowest(negated) < -INF:  # The one integer that is its own negative.
        negated[negated < -INF] = INF
    return negated


def _with_forbidden(values: Array, least: Any, most: Any, is_transposed: bool) -> Costs:
    """A float that `INF` became in a mixed list forbids its pair too, and other huge ones do not."""
    finite = _highest_below(values, infinity(values))
    if finite >= INF and (is_marked := values == float(INF)).any():
        return _with_forbidden(np.where(is_marked, np.inf, values), least, np.inf, is_transposed)
    return Costs(values, least, finite, finite < most, is_transposed)


def _highest_below(values: Array, bound: Any) -> Any:
    """Or 0. Positive floats are in the order of their bits, and a search in integers runs in vector instructions."""
    bits = _highest_integer_below(values.ravel().view(np.int64), np.array(bound, values.dtype).view(np.int64).item())
    return np.array(bits).view(values.dtype).item()


@inner
def _highest_integer_below(values: Ints, bound: int) -> int:
    most = 0
    for place in range(len(values)):
        most = max(most, values[place] if values[place] < bound else 0)
    return most

"""Turn what callers pass into int64 or float64 arrays, or say exactly what is wrong with it. O(size)."""

import math
import numbers
import operator
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from detflow_nb._model.arrays import INF, MAX_SIZE, Array, Floats, Ints, Mask, highest, lowest
from detflow_nb._model.errors import InputError
from detflow_nb._model.memory import check_memory

# Lower estimates of a solve's peak memory: a size that fails them cannot be solved by any method.
_BYTES_A_NODE = 100
_BYTES_AN_ARC = 100
_INT64, _FLOAT64 = np.dtype(np.int64), np.dtype(np.float64)
_BEYOND_INT64 = "integers must fit in int64; pass floats"


def check_size(node_count: int, arc_count: int) -> None:
    """Refuse a graph beyond the size limit or the memory, before anything is allocated for it."""
    size = f"{node_count} nodes and {arc_count} arcs"
    if max(node_count, arc_count) > MAX_SIZE:
        raise InputError(f"{size} exceed the limit of {MAX_SIZE} of each")
    check_memory(size, node_count * _BYTES_A_NODE + arc_count * _BYTES_AN_ARC)


def refuse(name: str, values: Array, bad: Mask, rule: str) -> None:
    """Raise for the first entry that `bad` marks, if there is one."""
    if bad.any():
        index = np.unravel_index(int(bad.argmax()), bad.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        raise InputError(f"{name}{place} is {values[index]}, but {rule}")


def number_array(
    name: str, values: Any, *, keep_whole: bool = False, saturate: bool = False, none: float | None = None
) -> Array:
    """An int64 or float64 array of any shape, without NaN. It may share memory with `values`.

    With `keep_whole`, inf among Python integers becomes INF. With `saturate`, so do integers above int64.
    `none` is what an entry of None stands for.
    """
    if type(values) is np.ndarray and values.dtype is _INT64:
        return values
    if type(values) is np.ndarray and values.dtype is _FLOAT64 and values.size and not math.isnan(highest(values)):
        return values
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind == "f" and isinstance(values, list | tuple) and max(highest(array), -lowest(array)) >= 2**53:
        array = np.array(values, object)  # NumPy would round large integers that stand beside inf.
    if array.dtype.kind == "O":
        array = _from_objects(name, array, keep_whole or saturate, saturate, none)
    if array.dtype.kind == "u":
        array = np.minimum(array, np.uint64(INF)) if saturate else array
        refuse(name, array, array > np.uint64(INF), _BEYOND_INT64)
    if array.dtype.kind in "biu" or array.size == 0:
        return array.astype(np.int64, copy=False)
    if array.dtype.kind != "f":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.itemsize > 8:
        refuse(name, array, np.isfinite(array) & (np.abs(array) > sys.float_info.max), "it must fit in float64")
    array = array.astype(np.float64, copy=False)
    if math.isnan(highest(array)):
        refuse(name, array, np.isnan(array), "it must be a number")
    return array


def _from_objects(name: str, array: Array, keep_whole: bool, saturate: bool, none: float | None) -> Array:
    items = [item.item() if isinstance(item, np.generic) else item for item in array.flat]
    items = [none if item is None else item for item in items]

    def refuse_items(is_bad: Callable[[Any], bool], rule: str) -> None:
        refuse(name, array, np.array([is_bad(item) for item in items], bool).reshape(array.shape), rule)

    refuse_items(lambda item: not isinstance(item, numbers.Real | Decimal), "it must be a real number")
    refuse_items(lambda item: item.is_nan() if isinstance(item, Decimal) else item != item, "it must be a number")
    finite = [item for item in items if abs(item) != math.inf]
    may_be_whole = len(finite) == len(items) or (keep_whole and len(finite) > 0)
    if may_be_whole and all(isinstance(item, numbers.Integral) for item in finite):
        refuse_items(lambda item: INF < abs(item) < math.inf and not (saturate and item > 0), _BEYOND_INT64)
        return np.array([int(max(-INF, min(INF, item))) for item in items], np.int64).reshape(array.shape)
    refuse_items(lambda item: sys.float_info.max < abs(item) < math.inf, "it must fit in float64")
    return np.array(items, np.float64).reshape(array.shape)


def number_vector(name: str, values: Any, size: int | None = None, **reading: Any) -> Array:
    """A contiguous vector. Where `size` is given it is checked, and a scalar stands for that many copies."""
    array = number_array(name, values, **reading)
    if array.ndim == 0 and size is not None:
        return np.full(size, array)
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}")
    if size is not None and len(array) != size:
        raise InputError(f"{name} has {len(array)} entries, but {size} are needed")
    # Read-only and unaligned arrays are other types to Numba, and would compile every kernel again.
    return array if array.flags.carray else np.array(array, order="C")


def finite_vector(name: str, values: Any, size: int | None = None) -> Array:
    array = number_vector(name, values, size)
    if not is_moderate(array):
        refuse(name, array, is_infinite(array), "it must be finite")
    return array


def is_moderate(values: Array) -> bool:
    """Whether all entries are below INF in size, and so none stands for infinity."""
    return lowest(values) > -INF and highest(values) < INF


def is_infinite(values: Array) -> Mask:
    """`INF` means infinity in integer arrays, and so does the float that it becomes in a mixed list."""
    if values.dtype.kind == "f":
        return np.isinf(values) | (np.abs(values) == float(INF))
    return (values >= INF) | (values <= -INF)


def positive_vector(name: str, values: Any, size: int) -> Floats:
    array = finite_vector(name, values, size)
    refuse(name, array, array <= 0, "it must be positive")
    return array.astype(np.float64)


def integer(name: str, value: Any, least: int = 0, most: int = INF) -> int:
    """A Python int in [least, most]."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be an integer, not {value!r}") from None
    if not least <= number <= most:
        rule = f"at least {least}" if number < least else f"at most {most}"
        raise InputError(f"{name} is {number}, but it must be {rule}")
    return number


def real(name: str, value: Any, least: float = 0.0, most: float = math.inf, *, strict: bool = False) -> float:
    """A Python float in [least, most], or above `least` where `strict`."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        value = math.inf if value > 0 else -math.inf
    if not isinstance(value, numbers.Real) or not least <= float(value) <= most or (strict and value == least):
        rule = f"{'above' if strict else 'at least'} {least:g}" + (f" and at most {most:g}" if most < 1e300 else "")
        raise InputError(f"{name} is {value!r}, but it must be a number {rule}")
    return float(value)


def arc_ends(tail: Any, head: Any, node_count: int | None = None) -> tuple[Ints, Ints, int]:
    """The ends of the arcs, and the node count: by default one more than the largest node."""
    tail = number_vector("tail", tail)
    head = number_vector("head", head)
    if len(tail) != len(head):
        raise InputError(f"head has {len(head)} entries, but tail has {len(tail)}")
    limit = MAX_SIZE if node_count is None else node_count
    checked, top = [], -1
    for name, ends in (("tail", tail), ("head", head)):
        if ends.dtype.kind == "f":
            refuse(name, ends, ends != np.floor(ends), "nodes are whole numbers")
        checked.append(ends if ends.dtype.kind == "i" else np.clip(ends, -1, limit).astype(np.int64))
        largest = highest(checked[-1].view(np.uint64)) if len(ends) else -1  # Read so, a negative number is huge.
        if largest >= limit:
            refuse(name, ends, (ends < 0) | (ends >= limit), f"nodes are numbered from 0 to {limit - 1}")
        top = max(top, largest)
    node_count = top + 1 if node_count is None else node_count
    check_size(node_count, len(tail))
    return checked[0], checked[1], node_count

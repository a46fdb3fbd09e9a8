"""Passes over the rows of a matrix, dense or sparse. Each takes O(entries) and reads the matrix once."""

import numpy as np

from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ints, Links
from detflow_nb._model.rows import Rows

#: An exponent below this gives an entry of 0, which keeps products clear of subnormal numbers and their cost.
LEAST_EXPONENT = -670.0
#: A dense row is summed in this many running sums, which fixes the order and lets the sums be one vector.
LANES = 64


@inlined
def _dot(own: Floats, vector: Floats, lanes: Floats) -> float:
    whole = len(own) - len(own) % LANES
    total = 0.0
    for place in range(whole, len(own)):
        total += own[np.uint64(place)] * vector[np.uint64(place)]
    if whole:
        lanes[:] = 0.0
        for first in range(0, whole, LANES):
            some, others = own[first : first + LANES], vector[first : first + LANES]
            for lane in range(len(some)):
                lanes[lane] += some[lane] * others[lane]
        for lane in range(LANES // 4):
            total += (lanes[lane] + lanes[lane + 16]) + (lanes[lane + 32] + lanes[lane + 48])
    return total


@inner
def there_and_back(
    kernel: Rows, first: int, last: int, vector: Floats, gain: Floats, is_fit: bool, reached: Floats, out: Floats
) -> None:
    """Set reached = K · vector, and out = Kᵀ · (gain / reached) for a fit, or else Kᵀ · (gain · reached)."""
    lanes, total = out[kernel.width :], out[: kernel.width]
    total[:] = 0.0
    for row in range(first, last):
        own, columns = kernel.value[kernel.start[row] : kernel.start[row + 1]], kernel.column[:0]
        if len(kernel.column):
            columns = kernel.column[kernel.start[row] : kernel.start[row + 1]]
            even = odd = 0.0
            for pair in range(len(own) // 2):
                even += own[2 * pair] * vector[columns[2 * pair]]
                odd += own[2 * pair + 1] * vector[columns[2 * pair + 1]]
            reached[row] = even + odd + (own[-1] * vector[columns[-1]] if len(own) % 2 else 0.0)
        else:
            reached[row] = _dot(own, vector, lanes)
        weight = gain[row] / reached[row] if is_fit else gain[row] * reached[row]
        if len(kernel.column):
            for place in range(len(own)):
                total[columns[place]] += weight * own[place]
        else:
            for place in range(len(own)):
                total[place] += weight * own[place]


@inner
def scale(kernel: Rows, first: int, last: int, left: Floats, right: Floats, out: Floats) -> None:
    for row in range(first, last):
        begin, end = kernel.start[row], kernel.start[row + 1]
        own, scaled, factor = kernel.value[begin:end], out[begin:end], left[row]
        if len(kernel.column):
            for place, column in enumerate(kernel.column[begin:end]):
                scaled[place] = factor * own[place] * right[column]
        else:
            for place in range(len(own)):
                scaled[place] = factor * own[place] * right[place]


@inner
def exponents(
    cost: Rows, first: int, last: int, reg: float, log_mass: Floats, level: Floats, peak: Floats, out: Floats
) -> None:
    """level[row] + level[column] - cost / reg, with each row's level set so that its largest entry is its mass.

    `out` starts at the first row's entries, and `peak` gathers each column's largest.
    """
    far, per_reg = level[len(cost.start) - 1 :], 1.0 / reg
    for row in range(first, last):
        begin, end = cost.start[row], cost.start[row + 1]
        own, found = cost.value[begin:end], out[begin - cost.start[first] : end - cost.start[first]]
        if len(cost.column):
            for place, column in enumerate(cost.column[begin:end]):
                found[place] = far[column] - own[place] * per_reg
        else:
            for place in range(len(own)):
                found[place] = far[place] - own[place] * per_reg
        top, mass = _largest(found), log_mass[row]
        level[row] = mass - top
        for place in range(len(own)):
            found[place] = (found[place] - top) + mass
        if len(cost.column):
            for place, column in enumerate(cost.column[begin:end]):
                peak[column] = max(peak[column], found[place])
        else:
            for place in range(len(own)):
                peak[place] = found[place] if found[place] > peak[place] else peak[place]


@inlined
def _largest(values: Floats) -> float:
    first = second = third = fourth = -np.inf
    for four in range(len(values) // 4):
        first, second = max(first, values[4 * four]), max(second, values[4 * four + 1])
        third, fourth = max(third, values[4 * four + 2]), max(fourth, values[4 * four + 3])
    for value in values[len(values) // 4 * 4 :]:
        first = max(first, value)
    return max(first, second, third, fourth)


@inner
def keep_above(
    cost: Rows, first: int, last: int, exponent: Floats, floor: Floats, counts: Ints, columns: Links, kept: Floats
) -> int:
    """List the entries whose exponent passes the floor of their row or of their column. Returns how many."""
    far, size = floor[len(cost.start) - 1 :], 0
    for row in range(first, last):
        begin, end, before, near = cost.start[row], cost.start[row + 1], size, floor[row]
        own = exponent[begin - cost.start[first] : end - cost.start[first]]
        for place in range(len(own)):
            column = cost.column[begin + place] if len(cost.column) else np.uint32(place)
            if own[place] >= min(near, far[column]):
                columns[size], kept[size] = column, own[place]
                size += 1
        counts[row] = size - before
    return size


@inner
def flush(values: Floats, least: float) -> None:
    for place in range(len(values)):
        values[place] = values[place] if values[place] > least else 0.0

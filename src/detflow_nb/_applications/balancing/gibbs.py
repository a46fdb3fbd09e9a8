"""The matrix K = exp(level[row] + level[column] - cost / reg), and its products, on all cores. O(entries) each.

Levels are absorbed into K, so that the factors which an iteration puts on it stay near 1. Entries that are negligible
beside the masses of both their row and their column can then be left out until those factors have drifted.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from detflow_nb._applications.balancing import passes
from detflow_nb._model.arrays import Floats, Links
from detflow_nb._model.rows import Rows
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import LEAST_ARCS, Workers

#: The logarithms of the columns' factors may spread this far before K is made anew.
DRIFT = 16.0
# An entry is negligible this far below the logarithm of the smaller of its two masses, drift included.
_NEGLIGIBLE = DRIFT + 32.0
# Leaving entries out pays where no more than this share is kept.
_SPARSE_SHARE = 0.25
_ENTRIES_A_BLOCK = 2**15
_SAMPLED_ROWS = 16


class Products:
    """Products with one matrix. Each part of its rows has its own sum, and the sums are added in order."""

    def __init__(self, kernel: Rows, workers: Workers) -> None:
        self.kernel, self._workers = kernel, workers
        parts = workers.parts if len(kernel.value) >= LEAST_ARCS else 1
        self._runs = list(pairwise(kernel.cuts(parts)))
        self._outs = np.empty((parts, kernel.width + passes.LANES + 8))[:, :-8]

    def there_and_back(self, vector: Floats, gain: Floats, is_fit: bool) -> tuple[Floats, Floats]:
        """K · vector, and Kᵀ times the gain over that, or times that."""
        kernel, reached = self.kernel, np.empty(len(gain))
        if len(self._runs) == 1:
            passes.there_and_back(kernel, 0, len(gain), vector, gain, is_fit, reached, self._outs[0])
            return reached, self._outs[0, : kernel.width].copy()

        def work(run: tuple[int, int], out: Floats) -> None:
            passes.there_and_back(kernel, *run, vector, gain, is_fit, reached, out)

        self._workers.map(work, self._runs, self._outs)
        return reached, self._outs[:, : kernel.width].sum(axis=0)

    def scaled(self, left: Floats, right: Floats, out: Floats) -> Floats:
        self._workers.map(lambda run: passes.scale(self.kernel, run[0], run[1], left, right, out), self._runs)
        return out


def scaled_matrix(matrix: Rows, factor: Floats) -> Rows:
    """Times the factors of its rows, and then of its columns."""
    left, right = np.split(factor, [matrix.shape[0]])
    value = Products(matrix, Workers(len(matrix.value))).scaled(left, right, np.empty(len(matrix.value)))
    return matrix._replace(value=value)


class Gibbs:
    def __init__(self, cost: Rows, mass: Floats, workers: Workers, monitor: Monitor) -> None:
        self._cost, self._log_mass, self._workers, self._monitor = cost, np.log(mass), workers, monitor
        self._runs = list(pairwise(cost.cuts(workers.parts)))
        self._floor = self._log_mass - _NEGLIGIBLE
        self._room = np.empty(len(cost.value))  # Memory that is never written costs nothing.

    def kernel(self, level: Floats, reg: float) -> Rows:
        """K without its negligible entries, if they are many. It sets the rows' levels, and lifts starved columns'."""
        far, wanted = level[self._cost.shape[0] :], self._log_mass[self._cost.shape[0] :]
        kernel, peak = self._either(level, reg)
        if (is_starved := peak < wanted - 2 * DRIFT).any():
            far[is_starved] += (wanted - peak)[is_starved]
            kernel = self._either(level, reg)[0]
        return kernel

    def whole(self, level: Floats, reg: float) -> tuple[Rows, Floats]:
        """All of K, and each column's largest exponent. It lasts until the next call."""

        def work(run: tuple[int, int]) -> Floats:
            peak = np.full(self._cost.width, -np.inf)
            for first, last in self._blocks(*run):
                block = self._room[self._cost.start[first] : self._cost.start[last]]
                passes.exponents(self._cost, first, last, reg, self._log_mass, level, peak, block)
                _exponentiate(block)
            return peak

        return self._cost._replace(value=self._room), np.max(self._workers.map(work, self._runs), axis=0)

    def _either(self, level: Floats, reg: float) -> tuple[Rows, Floats]:
        height = self._cost.shape[0]
        if len(self._room) <= _ENTRIES_A_BLOCK * 2:
            return self.whole(level, reg)
        rows = np.unique(np.arange(_SAMPLED_ROWS) * height // _SAMPLED_ROWS)
        counts = np.zeros(height, np.int64)
        self._thinned([(row, row + 1) for row in rows.tolist()], level, reg, counts)
        if counts.sum() > _SPARSE_SHARE * np.diff(self._cost.start)[rows].sum():
            return self.whole(level, reg)
        parts = self._workers.map(lambda run: self._thinned(self._blocks(*run), level, reg, counts), self._runs)
        columns = np.concatenate([block for part in parts for block in part[0]])
        values = np.concatenate([block for part in parts for block in part[1]])
        kernel = Rows(np.append(0, np.cumsum(counts)), columns, values, self._cost.width)
        return kernel, np.max([part[2] for part in parts], axis=0)

    def _thinned(
        self, blocks: Iterator[tuple[int, int]] | list[tuple[int, int]], level: Floats, reg: float, counts: np.ndarray
    ) -> tuple[list[Links], list[Floats], Floats]:
        cost, size = self._cost, _ENTRIES_A_BLOCK + self._cost.width
        (exponent, kept), places, peak = np.empty((2, size)), np.empty(size, np.uint32), np.full(cost.width, -np.inf)
        columns, values = [], []
        for first, last in blocks:
            passes.exponents(cost, first, last, reg, self._log_mass, level, peak, exponent)
            count = passes.keep_above(cost, first, last, exponent, self._floor, counts, places, kept)
            columns.append(places[:count].copy())
            values.append(_exponentiate(kept[:count].copy()))
        return columns, values, peak

    def _blocks(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """Runs of rows that stay in the cache between the passes over them."""
        start = self._cost.start
        while first < last:
            self._monitor.check()
            stop = min(max(int(np.searchsorted(start, start[first] + _ENTRIES_A_BLOCK)), first + 1), last)
            yield first, stop
            first = stop


@np.errstate(all="ignore")  # A thread does not inherit the caller's.
def _exponentiate(values: Floats) -> Floats:
    """In place, by NumPy's vectorised exponential."""
    np.exp(np.maximum(values, passes.LEAST_EXPONENT - 1, out=values), out=values)
    passes.flush(values, math.exp(passes.LEAST_EXPONENT))
    return values

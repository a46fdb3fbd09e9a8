"""The matrix with given sums that is nearest in relative entropy to a given one, or to exp(-cost / reg).

It is exp(level[row] + level[column]) times the given one, with nodes numbered as in `blocks`. "auto" iterates, and
turns to the flow solver only where that stalls. Whether a pattern with holes can have the sums at all is settled by a
flow, but a large one is tried first, as success settles it too.
"""

import math
from typing import NamedTuple

import numpy as np

from detflow_nb._applications.balancing import blocks
from detflow_nb._applications.balancing.gibbs import scaled_matrix
from detflow_nb._applications.balancing.iteration import Balanced, Iteration, cooling, usual_spread
from detflow_nb._applications.balancing.support import Support
from detflow_nb._convex.linear import LinearSolver
from detflow_nb._model.arrays import Floats, Ids, Mask
from detflow_nb._model.options import Settings
from detflow_nb._model.rows import Rows
from detflow_nb._proofs.marginals import FAINTEST, Marginals
from detflow_nb._runtime.monitor import Monitor

# Up to this many entries, finding the blocks costs less than a vain iteration might.
_SMALL = 2**12


class Projection(NamedTuple):
    plan: Floats  # At the places of the given costs. A given matrix has none, as its factors say it all.
    level: Floats  # -inf at the nodes without mass.
    block: Ids


class Projector:
    """`given` holds costs, or for a `reg` of None the matrix itself. `present` marks its entries, unless all are."""

    def __init__(
        self, given: Rows, reg: float | None, present: Mask | None, marginals: Marginals, tol: float, method: str,
        monitor: Monitor,
    ) -> None:  # fmt: skip
        self._given, self._reg, self._present, self._marginals = given, reg, present, marginals
        self._tol, self._settings, self._monitor = tol, Settings(method), monitor
        self._live = marginals.mass > 0
        self._total = float(marginals.mass[: marginals.row_count].sum())
        if method == "auto":
            monitor.method = "sinkhorn"

    def project(self) -> Projection:
        given, mass, present = self._given, self._marginals.mass, self._present
        one_block = np.zeros(len(mass), np.int32)
        if not self._live.any():
            return Projection(np.zeros(len(given.value)), np.full(len(mass), -np.inf), one_block)
        if present is None and len(given.value) == math.prod(given.shape):
            return self._solve(Support(given, self._live, None), mass, one_block)
        if self._settings.method == "auto" and len(given.value) > _SMALL and (found := self._on_trust()):
            return found
        return self._by_blocks()

    def _on_trust(self) -> Projection | None:
        present, mass = self._present, self._marginals.mass
        is_dense = present is None or (self._given.is_dense and np.count_nonzero(present) > len(present) / 2)
        support = Support(self._given, self._live, None if is_dense else present)
        if (found := self._iterate(support.rows, self._shares(mass), False)) is None:
            return None
        block = np.zeros(len(mass), np.int32)
        if self._reg is None:  # An entry that only tends to 0 leaves a plan right, but there are then no factors.
            scaled = scaled_matrix(support.rows, np.exp(found.level))
            if (evident := blocks.evident_blocks(support.rows, scaled.value, max(self._tol, 2.0**-44))) is None:
                return None
            block[self._live] = evident
        return self._projection(support, found, block)

    def _by_blocks(self) -> Projection:
        given, (tail, head), row_count = self._given, self._given.places(), self._marginals.row_count
        head += row_count
        kept = self._live[tail] & self._live[head] & (True if self._present is None else self._present)
        block = blocks.find_blocks(
            tail[kept], head[kept], self._marginals, LinearSolver(Settings("auto"), self._monitor)
        )
        between = np.flatnonzero(kept & (block[tail] != block[head]))
        if len(between) and self._reg is None:
            raise blocks.only_in_the_limit(tail[between], head[between], block, row_count)
        kept[between] = False
        found = self._solve(Support(given, self._live, kept), blocks.balanced_mass(self._marginals, block), block)
        if len(between) and self._reg is not None:
            blocks.set_apart(
                found.level, tail[between], head[between], given.value[between] / self._reg, block, row_count
            )
        return found

    def _solve(self, support: Support, mass: Floats, block: Ids) -> Projection:
        shares = self._shares(mass)
        found = self._iterate(support.rows, shares, True) if self._settings.method == "auto" else None
        if found is None:
            from detflow_nb._applications.balancing.flow import Reduction  # Most solves never load the flow solver.

            if self._settings.method == "auto":
                self._monitor.method = "ipm"
            reduction = Reduction(self._costs(support.rows), self._reg or 1.0, shares, self._settings, self._monitor)
            found = reduction.solve(self._tol)
        return self._projection(support, found, block)

    def _iterate(self, rows: Rows, shares: Floats, is_feasible: bool) -> Balanced | None:
        iteration = Iteration(rows, shares, self._tol, self._monitor, is_feasible)
        if self._reg is None and (level := iteration.scale_plainly()) is not None:
            found: Balanced | None = Balanced(rows.value, level)
        else:
            cost, reg = self._costs(rows), self._reg or 1.0
            found = iteration.balance(cost, stages := cooling(usual_spread(cost), reg))
            if found is None and is_feasible and (hotter := cooling(np.ptp(cost.value), reg)) != stages:
                found = iteration.balance(cost, hotter)  # The plan may have to pay the largest costs.
        if iteration.has_stepped:
            self._monitor.method = "newton"
        return found

    def _costs(self, rows: Rows) -> Rows:
        return rows._replace(value=-np.log(rows.value)) if self._reg is None else rows

    def _shares(self, mass: Floats) -> Floats:
        return np.maximum(mass[self._live] / self._total, FAINTEST / 2)

    def _projection(self, support: Support, found: Balanced, block: Ids) -> Projection:
        level = np.full(len(self._live), -np.inf)
        level[self._live] = found.level + math.log(self._total) / 2
        if self._reg is None:
            return Projection(np.zeros(0), level, block)
        if self._total != 1:
            np.multiply(found.value, self._total, out=found.value)
        return Projection(support.spread(found.value), level, block)

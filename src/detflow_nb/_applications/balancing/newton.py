"""The Newton direction for the logarithms of the columns' factors, with the rows kept at their sums.

For the plan P with row sums a and column sums c, the Hessian is diag(c) - Pᵀ diag(1/a) P. Conjugate gradients need one
pass over the matrix for each product with it, and about the root of the passes that alternating scaling would need.
Where even that is many, the same system is solved as the Laplacian of P's entries, in O(m log n) an iteration.
"""

from typing import NamedTuple

import numpy as np

from detflow_nb._applications.balancing.gibbs import Products
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

# One Laplacian solve costs about as much as this many passes over the entries that it takes.
_PASSES_A_LAPLACIAN = 300
# It leaves out entries below this share of both their sums, and is not tried on more than so many.
_SLIGHT, _MOST_EDGES = 1e-12, 2**23


class Point(NamedTuple):
    """P = diag(left) K diag(right)."""

    right: Floats
    left: Floats
    sums: Floats  # Of the columns.


class Directions:
    def __init__(self, row_mass: Floats, monitor: Monitor) -> None:
        self._row_mass, self._monitor = row_mass, monitor
        self._is_stiff = False

    def find(self, products: Products, point: Point, lack: Floats, damping: float, accuracy: float) -> Floats:
        """Solve (Hessian + damping · diag(c)) d = lack, to this share of the lack."""
        if not self._is_stiff:
            direction, is_found = self._by_passes(products, point, lack, damping, accuracy)
            if is_found:
                return direction
        by_laplacian = self._by_laplacian(products, point, lack, damping, accuracy)
        if by_laplacian is None:
            return self._by_passes(products, point, lack, damping, accuracy)[0] if self._is_stiff else direction
        self._is_stiff = True
        return by_laplacian

    def _by_passes(
        self, products: Products, point: Point, lack: Floats, damping: float, accuracy: float
    ) -> tuple[Floats, bool]:
        right, left, sums = point
        gain, solution, residual, search = left / self._row_mass * left, np.zeros(len(lack)), lack.copy(), lack / sums
        energy = float((lack * search).sum())
        enough, vector = energy * accuracy**2, right * search
        for _ in range(_PASSES_A_LAPLACIAN):
            self._monitor.check()
            self._monitor.other_steps += 1
            back = products.there_and_back(vector, gain, False)[1]
            energy = _conjugate_step(point, damping, back, energy, solution, residual, search, vector)
            if not energy > enough:
                return solution, True
        return solution, False

    def _by_laplacian(
        self, products: Products, point: Point, lack: Floats, damping: float, accuracy: float
    ) -> Floats | None:
        from detflow_nb._ipm.start import arrange  # Most solves never load the Laplacian solver.
        from detflow_nb._laplacian.solver import LaplacianSolver

        kernel, (height, width) = products.kernel, products.kernel.shape
        if len(kernel.value) > _MOST_EDGES:
            return None
        weight, mass = (
            products.scaled(point.left, point.right, np.empty(len(kernel.value))),
            np.append(self._row_mass, point.sums),
        )
        tail, head = kernel.places()
        head += height
        is_edge = weight > _SLIGHT * np.minimum(mass[tail], mass[head])
        size = height + width
        low, high, lifting = arrange(tail.astype(np.int32), head.astype(np.int32), is_edge, size, self._monitor.check)
        ends = np.append(low, np.arange(size, dtype=np.int32)), np.append(high, np.full(size, size, np.int32))
        solver = LaplacianSolver(*ends, size + 1, lifting.part_ends, Workers(len(low)), self._monitor)
        ranked, load, change = np.ones(size + 1), np.zeros(size + 1), np.zeros(size + 1)
        ranked[lifting.rank], load[lifting.rank[height:]] = mass, lack
        solver.factor(np.append(weight[lifting.arcs], max(damping, _SLIGHT) / 2 * ranked[:size]), np.finfo(float).tiny)
        solver.route(load, change, ranked, accuracy * float(np.abs(lack / point.sums).max()) / 10)
        return change[lifting.rank[height:]]


@inner
def _conjugate_step(
    point: Point, damping: float, back: Floats, energy: float, solution: Floats, residual: Floats, search: Floats,
    vector: Floats,
) -> float:  # fmt: skip
    """Take one step, given the matrix's share `back` of the product with `search`. Returns the new energy."""
    right, _, sums = point
    stiffness = after = 0.0
    for column in range(len(sums)):
        back[column] = (1.0 + damping) * sums[column] * search[column] - right[column] * back[column]
        stiffness += back[column] * search[column]
    if not stiffness > 0.0:
        return 0.0
    for column in range(len(sums)):
        solution[column] += energy / stiffness * search[column]
        residual[column] -= energy / stiffness * back[column]
        after += residual[column] * (residual[column] / sums[column])
    for column in range(len(sums)):
        search[column] = residual[column] / sums[column] + after / energy * search[column]
        vector[column] = right[column] * search[column]
    return after

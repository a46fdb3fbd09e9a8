"""The paper's reduction: one convex flow from the rows to the columns, with an arc for each entry.

An arc's cost is f (cost / reg + log f). The flow's potentials are then the levels, up to sign and a constant.
"""

import dataclasses
import math

import numpy as np

from detflow_nb._applications.balancing.iteration import Balanced, Iteration
from detflow_nb._convex.layout import Layout
from detflow_nb._convex.problem import ConvexProblem, read_problem
from detflow_nb._convex.solve import descend, solved
from detflow_nb._model.arrays import Floats
from detflow_nb._model.options import Settings
from detflow_nb._model.rows import Rows
from detflow_nb._runtime.monitor import Monitor
from detflow_nb.costs import Entropy, Linear

# A cost is far above the others if it has this many more bits. Small costs count as having `_LEAST_BITS`.
_JUMP_BITS, _LEAST_BITS = 20, 8
# A gap says nothing of the levels of nodes with less mass than this, and the descent is spared them.
_LIGHT = 1e-7
_AIM = 1e-10


class Reduction:
    """For masses that are positive, and sum to 1 on each side."""

    def __init__(self, cost: Rows, reg: float, mass: Floats, settings: Settings, monitor: Monitor) -> None:
        self._given, self._reg, self._mass, self._settings, self._monitor = cost, reg, mass, settings, monitor
        self._tail, self._head = cost.places()
        self._head += cost.shape[0]
        self._sign = np.where(np.arange(len(mass)) < cost.shape[0], 1.0, -1.0)
        # Taking each row's least cost from it, and then each column's, moves the levels and not the optimum.
        self._cost, self._offset = cost.value / reg, np.full(len(mass), np.inf)
        for ends in (self._tail, self._head):
            np.minimum.at(self._offset, ends, self._cost)
            self._cost = self._cost - self._offset[ends]

    def solve(self, tol: float) -> Balanced:
        """A gap settles the heavy entries only, so the levels are polished until every sum holds to its own digits."""
        for ceiling in _ceilings(self._cost):
            polish = Iteration(self._given, self._mass, tol, self._monitor)
            if found := polish.balance(self._given, [self._reg], self.levels(ceiling)):
                return found
        # The exponential is beyond float64's resolution, and the flow itself is the answer.
        problem = dataclasses.replace(self._problem(math.inf, self._mass), level=max(tol / 2**10, 2.0**-44))
        flow, candidate = solved(problem, tol / 64, self._settings, self._monitor)
        return Balanced(flow, self._lowered(self._levels(candidate.potential.value)))

    def _lowered(self, level: Floats) -> Floats:
        """Where the levels give an entry far more than its capacity, which a gap allows, lower its lighter end."""
        tail, head, lowering = self._tail, self._head, np.zeros(len(level))
        lighter = np.where(self._mass[tail] < self._mass[head], tail, head)
        surplus = level[tail] + level[head] - self._given.value / self._reg - np.log(2 * self._mass[lighter])
        np.maximum.at(lowering, lighter, surplus)
        return level - lowering * (1 + 2.0**-48)

    def levels(self, ceiling: float) -> Floats:
        """By the interior-point method. Light nodes get a little mass along each arc, which keeps the sums in reach."""
        tail, head, mass = self._tail, self._head, self._mass
        degree = np.bincount(tail, minlength=len(mass)) + np.bincount(head, minlength=len(mass))
        lack = np.where(mass < _LIGHT / len(mass), _LIGHT / len(mass) / degree, 0.0)
        extra = np.maximum(lack[tail], lack[head])
        padded = mass + np.bincount(tail, extra, len(mass)) + np.bincount(head, extra, len(mass))
        reading = descend(Layout(self._problem(ceiling, padded)), _AIM, self._settings, self._monitor)
        return self._levels(reading.potential.value) + np.log(mass / padded)

    def _problem(self, ceiling: float, mass: Floats) -> ConvexProblem:
        capacity = 2 * np.minimum(mass[self._tail], mass[self._head])
        cost = Linear(np.minimum(self._cost, ceiling)) + Entropy(1.0)
        return read_problem(self._tail, self._head, cost, capacity, self._sign * mass)

    def _levels(self, potential: Floats) -> Floats:
        return self._offset - self._sign * (potential - potential[self._mass.argmax()]) - 0.5


def _ceilings(cost: Floats) -> list[float]:
    """Costs far above all others are meant to forbid, and would drown the rest. They are first tried at less."""
    bits = np.union1d(np.flatnonzero(np.bincount(np.maximum(np.frexp(cost)[1], _LEAST_BITS))), _LEAST_BITS)
    jumps = np.flatnonzero(np.diff(bits) > _JUMP_BITS)
    return [2.0 ** float(bits[jump] + _JUMP_BITS / 2) for jump in jumps[:1]] + [math.inf]

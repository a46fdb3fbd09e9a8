"""Least squares on a path, by pooling adjacent violators, and the flows that prove it. O(n)."""

from functools import partial

import numpy as np

from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._proofs.isotonic import MARGIN, Regression, slope_units
from detflow_nb._runtime.workers import Workers

# The columns of a pool's row. Each sum is followed by its rounding error.
_MEAN, _WEIGHT, _MOMENT, _END = 0, 1, 3, 5


def fit_path(problem: Regression) -> tuple[Floats, Floats] | None:
    """The fit and its two flows, or None unless p is 2 and the arcs form one path through all nodes."""
    tail, head, y, weight = problem[:4]
    if problem.p != 2 or len(tail) != len(y) - 1:
        return None
    if _is_in_order(tail, head):
        return _fit(problem)
    arcs = np.empty(len(tail), np.int64)
    if not _walk(tail, head, np.full(len(y), -1), arcs):
        return None
    nodes = np.append(tail[arcs], head[arcs[-1]])
    x, flows = np.empty(len(y)), np.empty((2, len(tail)))
    x[nodes], flows[:, arcs] = _fit(problem._replace(y=y[nodes], weight=weight[nodes]))
    return x, flows


def _fit(problem: Regression) -> tuple[Floats, Floats]:
    y, weight, size = problem.y, problem.weight, len(problem.y)
    (per_weight, per_value), x, flows = slope_units(problem), np.empty(size), np.empty((2, size - 1))
    _pool(y, weight, per_weight, per_value, np.empty((size, 6)), x)
    if problem.lower > -np.inf or problem.upper < np.inf:
        np.clip(x, problem.lower, problem.upper, out=x)
    Workers(size).map(partial(_hold, y, weight, per_weight, per_value, x), (False, True), flows)
    return x, flows


@inner
def _is_in_order(tail: Ints, head: Ints) -> bool:
    strays = 0
    for arc in range(len(tail)):
        strays += (tail[arc] != arc) | (head[arc] != arc + 1)
    return strays == 0


@inner
def _walk(tail: Ints, head: Ints, leaving: Ints, arcs: Ints) -> bool:
    """List the arcs from the path's first node on, or say that there is no such path."""
    node = len(leaving) * (len(leaving) - 1) // 2  # The first node is the one that is no head.
    for arc in range(len(tail)):
        leaving[tail[arc]] = arc
        node -= head[arc]
    for step in range(len(arcs)):
        if not 0 <= node < len(leaving) or leaving[node] < 0:
            return False
        arcs[step] = leaving[node]
        leaving[node] = -1
        node = head[arcs[step]]
    return True


@inlined
def _plus(total: float, error: float, pools: Floats, pool: int, column: int) -> tuple[float, float]:
    other = pools[pool, column]
    after = total + other
    taken = after - total
    return after, error + pools[pool, column + 1] + ((total - (after - taken)) + (other - taken))


@inner
def _pool(y: Floats, weight: Floats, per_weight: float, per_value: float, pools: Floats, x: Floats) -> None:
    """A node without weight joins the pool that follows it, or the last."""
    top, unit = -1, 1.0 / per_value
    for node in range(len(y)):
        if weight[node] == 0.0:
            continue
        mean, mass, mass_error = y[node], weight[node] * per_weight, 0.0
        moment, moment_error = mass * (mean * per_value), 0.0
        while top >= 0 and pools[top, _MEAN] > mean:
            mass, mass_error = _plus(mass, mass_error, pools, top, _WEIGHT)
            moment, moment_error = _plus(moment, moment_error, pools, top, _MOMENT)
            mean = (moment + moment_error) / (mass + mass_error) * unit
            top -= 1
        top += 1
        for column, value in enumerate((mean, mass, mass_error, moment, moment_error, float(node + 1))):
            pools[top, column] = value
    begin = 0
    for pool in range(top + 1):
        end = len(x) if pool == top else int(pools[pool, _END])
        x[begin:end] = pools[pool, _MEAN]
        begin = end


@inner
def _hold(
    y: Floats, weight: Floats, per_weight: float, per_value: float, x: Floats, is_down: bool, flow: Floats
) -> None:
    """Pass forward what each node is urged to rise by, or backward what it is urged to fall by, less the margins."""
    share, side, passed = MARGIN / 2, -1.0 if is_down else 1.0, 0.0
    for step in range(len(flow)):
        arc = np.uint64(len(flow) - 1 - step if is_down else step)
        node = arc + np.uint64(is_down)
        distance = side * (y[node] - x[node]) - share * abs(x[node])
        urge = weight[node] * per_weight * (distance * per_value) if weight[node] > 0.0 else 0.0
        passed = max(passed * (1 - share) + (urge - share * abs(urge)), 0.0)
        passed = flow[arc] = passed if x[arc] == x[arc + np.uint64(1)] else 0.0

"""Turn a nearly optimal isotonic fit into the optimal one, where its pools can be told apart.

A *pool* is a connected set of nodes that share a value. At the optimum that value is the p-mean of the pool's data.
A round takes O(m) and a bisection over the nodes.
"""

import numpy as np

from detflow_nb._applications.components import components
from detflow_nb._applications.order import Order
from detflow_nb._model.arrays import Floats, Ints, Mask
from detflow_nb._runtime.monitor import Monitor

_MOST_ROUNDS = 16
_BISECTIONS = 54


def pooled(order: Order, tied: Mask, y: Floats, weight: Floats, p: float, monitor: Monitor) -> Floats:
    """Pool along the `tied` arcs, and then along any that the means violate. For p > 1."""
    tail, head = order
    x, changed = y.copy(), tied
    for _ in range(_MOST_ROUNDS):
        monitor.check()
        pool = components(len(y), tail[tied], head[tied], True)
        nodes = np.flatnonzero(np.isin(pool, pool[tail[changed]]))
        if len(nodes):
            x[nodes] = _means(np.unique(pool[nodes], return_inverse=True)[1], y[nodes], weight[nodes], p)
        changed = x[tail] > x[head]
        if not changed.any():
            break
        tied = tied | changed
    return x


def _means(pool: Ints, y: Floats, weight: Floats, p: float) -> Floats:
    """For each node, the x that minimises Σ weight · |x - y|^p over its pool."""
    if p == 2:
        return (np.bincount(pool, weight * y) / np.bincount(pool, weight))[pool]
    low, high = np.full(pool.max() + 1, np.inf), np.full(pool.max() + 1, -np.inf)
    np.minimum.at(low, pool, y)
    np.maximum.at(high, pool, y)
    least, most = low, high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reach = np.maximum(np.maximum(middle - least, most - middle), np.finfo(float).tiny)
        error = (middle[pool] - y) / reach[pool]  # The largest is 1, so no power overflows and not all vanish.
        is_high = np.bincount(pool, weight * np.copysign(np.abs(error) ** (p - 1), error)) > 0
        low, high = np.where(is_high, low, middle), np.where(is_high, middle, high)
    return low[pool]


def snapped(x: Floats, y: Floats) -> Floats:
    """Each x at the nearest of all y. For p = 1 this keeps an optimal fit optimal."""
    values = np.unique(y)
    return values[np.searchsorted((values[:-1] + values[1:]) / 2, x)]

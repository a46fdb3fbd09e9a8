"""Make a move a circulation, by sending what each node has left over along a spanning tree. O(n)."""

import numpy as np

from detflow_nb._ipm.point import Point
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids


@inner
def tree_slacks(point: Point, darts: Ids, slack: Floats, noise: float) -> None:
    """Each is raised by the noise."""
    for node, dart in enumerate(darts):
        arc = np.uint32(max(dart, 0) >> 1)
        slack[node] = min(point.below[arc], point.above[arc]) + noise


@inner
def close_along_tree(move: Floats, darts: Ids, leftover: Floats, slack: Floats, noise: float) -> None:
    """`leftover` is that of each node's subtree."""
    for node, dart in enumerate(darts):
        # Rounding error must not block an arc that is all but at its bound.
        if dart >= 0 and not (0.1 * (slack[node] - noise) < abs(leftover[node])) & (abs(leftover[node]) < noise):
            move[np.uint32(dart >> 1)] += (2 * (dart & 1) - 1) * leftover[node]

"""Disjoint sets in one array, with union by size and path halving: O(α(n)) an operation.

`sets[v]` is v's parent, or minus the set's size where v is its leader. Start from an array of -1.
"""

import numpy as np

from detflow_nb._jit import inlined
from detflow_nb._model.arrays import Ids


@inlined
def find(sets: Ids, node: int) -> int:
    while sets[np.uint32(node)] >= 0:
        parent = sets[np.uint32(node)]
        grandparent = sets[np.uint32(parent)]
        if grandparent < 0:
            return parent
        sets[np.uint32(node)] = grandparent
        node = grandparent
    return node


@inlined
def unite(sets: Ids, u: int, v: int) -> bool:
    """Join the sets of u and v, and say whether they were apart."""
    u, v = find(sets, u), find(sets, v)
    if u == v:
        return False
    if sets[u] > sets[v]:
        u, v = v, u
    sets[u] += sets[v]
    sets[v] = u
    return True

"""Disjoint sets in one array, with union by size and path halving: O(α(n)) an operation.

`sets[v]` is v's parent, or minus the set's size where v is its leader. Start from an array of -1.
"""

from detflow_nb._jit import inner
from detflow_nb._model.arrays import Ids


@inner
def find(sets: Ids, node: int) -> int:
    while sets[node] >= 0:
        parent = sets[node]
        if sets[parent] < 0:
            return parent
        sets[node] = sets[parent]
        node = sets[parent]
    return node


@inner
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

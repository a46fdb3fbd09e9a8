"""The network simplex on some of the pairs of an int64 matrix. Its memory is O(rows + columns).

Row i is node i, and column j is node j + rows. No pair has a capacity, so one outside the tree is empty, and may be
dropped at any time.
"""

import numpy as np

from detflow_nb._classic.meter import Meter, Run
from detflow_nb._classic.simplex.basis import ARTIFICIAL, Arcs, Tree, empty_tree
from detflow_nb._classic.simplex.first_basis import first_basis
from detflow_nb._classic.simplex.pivoting import Pivoting
from detflow_nb._graph.network import Network
from detflow_nb._jit import inner
from detflow_nb._matrix.plan import Plan
from detflow_nb._model.arrays import EXACT_LIMIT, Ints, Links

# Beyond this many pairs for each row and column, the dearer half is dropped.
_PAIRS_A_NODE = 12
_ARC_TYPES = np.uint32, np.uint32, np.int64, np.int64, np.int32


class WorkingSet:
    def __init__(self, cost: Ints, largest: int, sent: Ints, wanted: Ints) -> None:
        """The first tree is all artificial. A closed loop tells it how dear the pairs to come may be."""
        self._cost = cost
        node_count = len(sent) + len(wanted)
        self._most = min(_PAIRS_A_NODE * node_count, max(cost.size // 8, 3 * node_count))
        tree = empty_tree(node_count)
        loop = np.zeros(1, np.int32)
        first_basis(Network(loop, loop, np.array([largest]), np.array([0]), np.append(sent, -wanted)), None, tree)
        self._pivoting = Pivoting(tree, Arcs._make(np.empty(0, kind) for kind in _ARC_TYPES), 0)

    def optimise_with(self, row: Ints, column: Ints, meter: Meter) -> Run[None]:
        if self._pivoting.count > self._most:
            self._drop_dearest()
        pivoting = self._pivoting
        if pivoting.count + len(row) > len(pivoting.arcs.cost):
            pivoting.arcs = Arcs._make(np.append(old, np.empty(2 * len(row), old.dtype)) for old in pivoting.arcs)
        _append(self._cost, row, column, pivoting.tree.original, pivoting.tree.paths[0], pivoting.arcs, pivoting.count)
        pivoting.count += len(row)
        yield from pivoting.until_optimal(meter)

    def potentials(self) -> tuple[Ints, Ints]:
        tree = self._pivoting.tree
        potential = np.empty(len(tree.original) - 1, np.int64)
        potential[tree.original[1:]] = tree.potential[1:] - tree.potential[1]
        return -potential[: len(self._cost)], potential[len(self._cost) :]

    def plan(self) -> Plan:
        tree, arcs = self._pivoting.tree, self._pivoting.arcs
        nodes = _hanging_nodes(tree)
        slots = tree.slot[nodes]
        amount = np.where(arcs.source[slots] == nodes, tree.down[nodes], tree.up[nodes])
        used = slots[amount > 0]
        original = tree.original.astype(np.int64)
        column = original[arcs.target[used]] - len(self._cost)
        return Plan(original[arcs.source[used]], column, amount[amount > 0], *self.potentials())

    def _drop_dearest(self) -> None:
        """The tree's own pairs stay, even among ties."""
        tree, arcs, count = self._pivoting.tree, self._pivoting.arcs, self._pivoting.count
        reduced = arcs.cost[:count] + tree.potential[arcs.source[:count]] - tree.potential[arcs.target[:count]]
        is_kept = reduced < np.partition(reduced, self._most // 2)[self._most // 2]
        nodes = _hanging_nodes(tree)
        is_kept[tree.slot[nodes]] = True
        tree.slot[nodes] = (np.cumsum(is_kept) - 1)[tree.slot[nodes]]
        kept = np.flatnonzero(is_kept)
        for values in arcs:
            values[: len(kept)] = values[kept]
        self._pivoting = Pivoting(tree, arcs, len(kept))


def _hanging_nodes(tree: Tree) -> Ints:
    """Those that hang from a pair, and not from the root."""
    return np.flatnonzero(tree.slot[1:] != ARTIFICIAL) + 1


@inner
def _append(cost: Ints, row: Ints, column: Ints, original: Links, number: Links, arcs: Arcs, count: int) -> None:
    for node in range(1, len(original)):
        number[original[node]] = node
    for pair in range(len(row)):
        slot = count + pair
        arcs.source[slot] = number[row[pair]]
        arcs.target[slot] = number[len(cost) + column[pair]]
        arcs.cost[slot] = cost[row[pair], column[pair]]
        arcs.capacity[slot] = EXACT_LIMIT
        arcs.dart[slot] = 0

"""Which thread works on which nodes.

Each part owns a stretch of the nodes, and its edges lead only within that stretch or to the *shared* nodes, which
come last. A part adds into its own copy of a node vector, and touches only those two stretches of it. Memory that is
never touched costs nothing, so the copies take O(n + parts · shared) in all.
"""

import itertools

import numpy as np

from detflow_nb._model.arrays import Array, Floats


class Division:
    def __init__(self, node_count: int, part_ends: tuple[int, ...]) -> None:
        self.node_count = node_count
        self.own = [slice(*ends) for ends in itertools.pairwise((0, *part_ends))]
        self.shared = slice(part_ends[-1], node_count)

    def chunks(self, low: Array) -> list[slice]:
        """Each part's edges, given their sorted lower ends. Where all nodes are shared, any cut will do."""
        parts = len(self.own)
        if self.shared.start == 0:
            starts = [len(low) * part // parts for part in range(parts)]
        else:
            starts = np.searchsorted(low, np.array([own.start for own in self.own], low.dtype)).tolist()
        return [slice(*ends) for ends in itertools.pairwise((*starts, len(low)))]

    def new_copies(self) -> list[Floats]:
        return [np.zeros(self.node_count) for _ in self.own]

    def stretches(self, copies: list[Floats]) -> list[Floats]:
        """The pieces of one vector: each part's own nodes in its copy, and then the shared ones in the first."""
        return [*(copy[own] for copy, own in zip(copies, self.own, strict=True)), copies[0][self.shared]]

    def cut(self, vector: Floats) -> list[Floats]:
        return self.stretches([vector] * len(self.own))

    def fold(self, copies: list[Floats]) -> None:
        """Add up the shared nodes in the first copy."""
        for copy in copies[1:]:
            copies[0][self.shared] += copy[self.shared]

    def total(self, copies: list[Floats]) -> Floats:
        """Gather the whole vector in the first copy."""
        self.fold(copies)
        for copy, own in zip(copies[1:], self.own[1:], strict=True):
            copies[0][own] = copy[own]
        return copies[0]

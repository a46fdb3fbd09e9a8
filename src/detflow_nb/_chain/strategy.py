"""The player's strategy in the shift-and-rebuild game (Algorithms 2 and 3). O(d) a move.

The same object schedules the tree chain's shifts and plays the abstract game.
"""


class ShiftStrategy:
    """Levels 0 to `depth` have `branches` branches each. `pass_limit` is the paper's 2Ψ."""

    def __init__(self, depth: int, branches: int, pass_limit: int) -> None:
        self._branches, self._pass_limit = branches, pass_limit
        self.branch = [0] * (depth + 1)
        self.passes = [0] * (depth + 1)

    def rebuilt(self, level: int) -> None:
        """This level and all below it start afresh."""
        for lower in range(level, len(self.branch)):
            self.branch[lower] = self.passes[lower] = 0

    def shift(self) -> int | None:
        """No good cycle was found: shift the deepest level with a pass left, and return it. None if all are spent."""
        for level in reversed(range(len(self.branch))):
            if self.passes[level] < self._pass_limit:
                self.branch[level] = (self.branch[level] + 1) % self._branches
                self.passes[level] += self.branch[level] == 0
                self.rebuilt(level + 1)
                return level
        return None

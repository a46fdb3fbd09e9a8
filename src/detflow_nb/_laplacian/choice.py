"""Which preconditioner to use for each set of weights, by counted work alone.

The wheel is cheap to build and to apply, but needs many iterations where the graph has small cuts. It goes first.
Once it has lost a turn, it may spend a third of what the factor last cost, and after each loss it sits out four times
as many turns. So its losses cost a small share. Work is in units of one edge in one product with the matrix.
"""

# What a node costs in one iteration, in vector updates and in the wheel's two passes.
_NODE_UPDATES, _WHEEL_ROW = 2, 4
# What an edge in a row costs to eliminate.
_ELIMINATION = 20
# The wheel needs fewer iterations than this for one set of weights on an expander.
_FEW_ITERATIONS = 32


class Choice:
    def __init__(self, node_count: int, edge_count: int) -> None:
        self._product = edge_count + _NODE_UPDATES * node_count
        self._wheel_iteration = self._product + _WHEEL_ROW * node_count
        self._least_budget = self._budget = _FEW_ITERATIONS * self._wheel_iteration
        self._factor_iteration = 0
        self._pause, self._turns_to_wait = 2, 0
        self.is_wheel = True
        self._work = 0  # Of the present preconditioner in this turn.
        self.total_work = 0

    def start_turn(self) -> None:
        """Call for each new set of weights."""
        if not self.is_wheel:
            self._budget = self._work // 3
            self._turns_to_wait -= 1
            self.is_wheel = self._turns_to_wait <= 0 and self._budget > self._least_budget
        self._work = 0

    def count_iteration(self) -> None:
        work = self._wheel_iteration if self.is_wheel else self._factor_iteration
        self._work += work
        self.total_work += work
        if self.is_wheel and self._work > self._budget:
            self.is_wheel = False
            self._turns_to_wait = self._pause
            self._pause *= 4

    def count_factor(self, eliminated: int, entry_count: int) -> None:
        self._work = _ELIMINATION * eliminated
        self.total_work += self._work
        self._factor_iteration = self._product + 2 * entry_count

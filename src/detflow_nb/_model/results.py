"""What a solve returns, and what it reports on the way."""

from dataclasses import dataclass, field

from detflow_nb._model.arrays import Array, Mask


@dataclass(frozen=True)
class Stats:
    """The work that a solve did. It holds no timings, so equal inputs give equal stats."""

    method: str
    batch_steps: int = 0
    cycle_steps: int = 0
    shifts: tuple[int, ...] = ()
    rebuilds: tuple[int, ...] = ()


@dataclass(frozen=True)
class Progress:
    """One report to a `progress` callback. `fraction` is an estimate in [0, 1] that never falls."""

    method: str
    steps: int
    fraction: float


@dataclass(frozen=True, eq=False, repr=False)
class MinCostResult:
    """An optimal flow, and node potentials that prove it. `error_bound` is 0 for integer data."""

    flow: Array
    cost: int | float
    potential: Array
    stats: Stats = field(default=Stats("given"))
    error_bound: float = 0.0

    def __repr__(self) -> str:
        return f"<MinCostResult: cost {self.cost} on {len(self.flow)} arcs, by {self.stats.method}>"


@dataclass(frozen=True, eq=False, repr=False)
class MaxFlowResult:
    """A maximum flow, and the source side of the smallest minimum cut. `error_bound` is 0 for integer data."""

    flow: Array
    value: int | float
    source_side: Mask
    stats: Stats = field(default=Stats("given"))
    error_bound: float = 0.0

    def __repr__(self) -> str:
        return f"<MaxFlowResult: value {self.value} on {len(self.flow)} arcs, by {self.stats.method}>"


Result = MinCostResult | MaxFlowResult

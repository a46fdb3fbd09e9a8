"""What a convex solve returns."""

from dataclasses import dataclass

from detflow_nb._model.arrays import Floats
from detflow_nb._model.results import Stats, Trace


@dataclass(frozen=True, eq=False, repr=False)
class ConvexResult:
    """A flow, and potentials which prove that its objective is within `gap` of the optimum."""

    flow: Floats
    objective: float
    potential: Floats
    gap: float
    stats: Stats
    trace: Trace | None = None
    #: What rounding `potential` to float64 left out. The proof needs it where small costs lie beyond large ones.
    potential_rest: Floats | None = None

    def __repr__(self) -> str:
        objective = f"{self.objective:.10g} ± {self.gap:.1g}"
        return f"<ConvexResult: objective {objective} on {len(self.flow)} arcs, by {self.stats.method}>"

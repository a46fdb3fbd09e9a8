"""A convex problem as its caller stated it, after validation. O(n + m)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._convex import terms
from detflow_nb._convex.cost import Cost
from detflow_nb._convex.terms import TINY, Terms
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.labels import warn_if_reordered
from detflow_nb._model.validation import arc_ends, finite_vector, is_infinite, number_vector, refuse


@dataclass(eq=False)
class ConvexProblem:
    tail: Ints
    head: Ints
    cost: Terms
    lower: Floats
    capacity: Floats
    supply: Floats
    level: float  # The relative imbalance that rounding in the caller's types explains.

    def values(self, flow: Floats) -> Floats:
        """Each arc's cost. A formula that fails at a bound, as f log f does, has its limit; a closed arc has 0."""
        value = terms.values(self.cost, flow)
        arcs = np.flatnonzero(np.isnan(value))
        if len(arcs):
            lower, capacity = self.lower[arcs], self.capacity[arcs]
            limit = terms.values(terms.take(self.cost, arcs), inside(flow[arcs], lower, capacity))
            value[arcs] = np.where((lower == 0) & (capacity == 0), 0.0, limit)
        return value

    def slopes(self, arcs: Ints, flow: Floats) -> Floats:
        return terms.slopes(terms.take(self.cost, arcs), flow)


def inside(flow: Floats, low: Floats, high: Floats) -> Floats:
    """The flow, moved off its bounds by the least that float64 can tell."""
    moved = np.empty(len(flow))
    _move_inside(flow, low, high, moved)
    return moved


@inner
def _move_inside(flow: Floats, low: Floats, high: Floats, moved: Floats) -> None:
    for arc in range(len(flow)):
        at = min(max(flow[arc], low[arc]), high[arc])
        nudge = min(max(abs(at) * 2.0**-52, TINY), (high[arc] - low[arc]) / 2)
        moved[arc] = at + nudge * ((at == low[arc]) - 1.0 * (at == high[arc]))


def read_problem(
    tail: ArrayLike,
    head: ArrayLike,
    cost: Cost,
    capacity: ArrayLike | None = None,
    supply: ArrayLike | None = None,
    *,
    lower: ArrayLike | None = None,
) -> ConvexProblem:
    if not isinstance(cost, Cost):
        raise InputError(f"cost must be made from detflow_nb.costs, such as Linear(c), not {type(cost).__name__}")
    given = None if supply is None else finite_vector("supply", supply).astype(np.float64)
    tails, heads, node_count = arc_ends(tail, head, None if given is None else len(given))
    terms.check_sizes(cost._terms, len(tails))
    most = _bound("capacity", np.inf if capacity is None else capacity, len(tails), np.inf)
    least = _bound("lower", 0.0 if lower is None else lower, len(tails), 0.0)
    refuse("lower", least, least == np.inf, "it must be finite or -inf")
    refuse("capacity", most, (most < least) | (most == -np.inf), "it must be at least the arc's lower bound")
    for term in cost._terms:
        if isinstance(term, terms.Entropy):
            least = np.where(term.is_curved(), np.maximum(least, 0), least)
            refuse("capacity", most, most < least, "an entropy cost needs a flow that is not negative")
    warn_if_reordered("supply", supply, range(node_count), "the nodes")
    supplies = np.zeros(node_count) if given is None else given
    return ConvexProblem(tails, heads, cost._terms, least, most, supplies, rounding_level(supply, capacity, lower))


def _bound(name: str, given: ArrayLike, arc_count: int, none: float) -> Floats:
    values = number_vector(name, given, arc_count, none=none)
    return np.where(is_infinite(values), np.where(values > 0, np.inf, -np.inf), values)

"""A partial order given by the arcs of a DAG, and the monotone envelopes of values on it. O(n + m log m)."""

from typing import NamedTuple

import numpy as np

from detflow_nb._applications.components import components
from detflow_nb._applications.units import brief
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ints
from detflow_nb._model.errors import InputError


class Order(NamedTuple):
    """Every arc into a node comes before every arc out of it."""

    tail: Ints
    head: Ints

    def above(self, values: Floats) -> Floats:
        """The least monotone values that are nowhere below these."""
        raised = values.copy()
        _push_maxima(self.tail, self.head, raised)
        return raised

    def below(self, values: Floats) -> Floats:
        """The greatest monotone values that are nowhere above these."""
        return -Order(self.head[::-1].copy(), self.tail[::-1].copy()).above(-values)


def sorted_order(node_count: int, tail: Ints, head: Ints) -> Order:
    rank = components(node_count, tail, head, False)
    on_cycle = rank[tail] == rank[head]
    if on_cycle.any():
        arc = int(on_cycle.argmax())
        raise InputError(
            f"arc {arc}, from {tail[arc]} to {head[arc]}, lies on a cycle among nodes "
            f"{brief(np.flatnonzero(rank == rank[tail[arc]]))}, but the graph must be acyclic"
        )
    arcs = np.argsort(rank[tail], kind="stable")
    return Order(tail[arcs], head[arcs])


@inner
def _push_maxima(tail: Ints, head: Ints, values: Floats) -> None:
    for arc in range(len(tail)):
        values[head[arc]] = max(values[head[arc]], values[tail[arc]])

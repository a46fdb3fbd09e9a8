"""Read a NetworkX graph as arrays, and write a flow back as nested dictionaries. O(n + m)."""

import math
import numbers
from collections.abc import Callable, Hashable
from itertools import chain
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from detflow_nb._model.arrays import INF, Array, Mask
from detflow_nb._model.instances import infinity

FlowDict = dict[Hashable, dict[Hashable, Any]]

#: Every integer below this is a float64.
EXACT_FLOAT = 2**53
_WHOLE = (int, np.integer, np.bool_)
_FLOAT = (float, np.floating)


class Column(NamedTuple):
    """An attribute as an array. The answer stands only if it does not depend on the entries that were `rounded`."""

    values: Array
    rounded: Mask


class Arcs:
    """A graph's edges in the order of its adjacency. An undirected edge is an arc each way."""

    def __init__(self, graph: Any) -> None:
        self._is_multigraph = graph.is_multigraph()
        self._graph = graph
        self._adjacency = {node: _plain(row, self._is_multigraph) for node, row in graph.adjacency()}
        self.nodes = list(self._adjacency)
        self.number = {node: number for number, node in enumerate(self.nodes)}
        rows = self._adjacency.values()
        self.tail = np.repeat(np.arange(len(rows)), np.fromiter(map(len, rows), np.int64))
        self.head = np.fromiter(map(self.number.__getitem__, chain.from_iterable(rows)), np.int64)
        self._data = [data for row in rows for data in row.values()]
        if self._is_multigraph:
            copies = np.fromiter(map(len, self._data), np.int64)
            self.tail, self.head = np.repeat(self.tail, copies), np.repeat(self.head, copies)
            self._keys = list(chain.from_iterable(self._data))
            self._data = [data for parallel in self._data for data in parallel.values()]

    def edge_name(self, arc: int) -> str:
        ends = self.nodes[self.tail[arc]], self.nodes[self.head[arc]]
        return f"edge {(*ends, self._keys[arc]) if self._is_multigraph else ends!r}"

    def node_name(self, number: int) -> str:
        return f"node {self.nodes[number]!r}"

    def demands(self, attribute: Hashable) -> Array:
        data = dict(self._graph.nodes(data=True))
        values = [data[node].get(attribute, 0) for node in self.nodes]
        demand = _numbers(values, "demand", self.node_name)
        decline_if(demand.rounded.any(), "a demand")
        return demand.values

    def weights(self, attribute: Hashable) -> Column:
        return _numbers(self._values(attribute, 0), "weight", self.edge_name)

    def capacities(self, attribute: Hashable) -> Column:
        """An infinity, or an integer beyond int64, does not turn whole capacities into floats."""
        given = self._values(attribute, math.inf)
        if set(map(type, given)) == {int} and max(given) < INF:
            return _numbers(given, "capacity", self.edge_name)
        vast = np.fromiter(map(_is_vast, given), np.bool_, len(given))
        others = [0 if is_vast else value for value, is_vast in zip(given, vast.tolist(), strict=True)]
        room, rounded = _numbers(others, "capacity", self.edge_name)
        room[vast] = infinity(room)
        rounded[vast] = [given[arc] != math.inf for arc in np.flatnonzero(vast).tolist()]
        return Column(room, rounded)

    def are_unbounded(self, arcs: Array, attribute: Hashable) -> bool:
        """Whether these arcs have no capacity in the graph itself, as opposed to one that is too large to hold."""
        return all(self._data[arc].get(attribute, math.inf) == math.inf for arc in arcs)

    def flow_dict(self, flow: Array) -> FlowDict:
        amounts = iter(flow.tolist())
        if self._is_multigraph:
            return {
                node: {other: dict(zip(keys, amounts, strict=False)) for other, keys in row.items()}
                for node, row in self._adjacency.items()
            }
        return {node: dict(zip(row, amounts, strict=False)) for node, row in self._adjacency.items()}

    def node_set(self, members: Mask) -> set[Hashable]:
        return {self.nodes[number] for number in np.flatnonzero(members).tolist()}

    def _values(self, attribute: Hashable, default: float) -> list[Any]:
        if callable(attribute):
            raise NotImplementedError("detflow reads edge attributes by name, not through a function")
        return [data.get(attribute, default) for data in self._data]


def refuse_first(bad: Mask, name_of: Callable[[int], str], fault: str, error: type = nx.NetworkXError) -> None:
    if bad.any():
        raise error(f"{name_of(int(bad.argmax()))} has {fault}")


def decline_if(is_beyond: Any, what: str) -> None:
    """NotImplementedError is how a backend hands a call back to NetworkX, whose integers have no limit."""
    if is_beyond:
        raise NotImplementedError(f"{what} is beyond the 64 bits of detflow")


def _plain(row: Any, is_multigraph: bool) -> dict[Hashable, Any]:
    """A filtered view's row is slow to go through, and its length may count neighbours that it hides."""
    if type(row) is dict:
        return row
    return {other: dict(data.items()) if is_multigraph else data for other, data in row.items()}


def _is_vast(value: Any) -> bool:
    """Whether the solver would take it for no bound."""
    if isinstance(value, _FLOAT):
        return float(value) in (math.inf, float(INF))
    return isinstance(value, _WHOLE) and int(value) >= INF


def _numbers(values: list[Any], role: str, name_of: Callable[[int], str]) -> Column:
    """Numbers that neither int64 nor float64 can hold are left to NetworkX, which keeps them exact."""
    kinds = set(map(type, values))
    if not all(issubclass(kind, _WHOLE + _FLOAT) for kind in kinds):
        is_other = np.array([not isinstance(value, (numbers.Number, *_WHOLE)) for value in values])
        refuse_first(is_other, name_of, f"a {role} that is not a number")
        raise NotImplementedError(f"detflow takes only integers and floats as a {role}")
    is_whole = all(issubclass(kind, _WHOLE) for kind in kinds)
    try:
        array = np.array(values, np.int64 if is_whole else np.float64)
    except OverflowError:
        raise NotImplementedError(f"a {role} is beyond the 64 bits of detflow") from None
    rounded = np.zeros(len(array), np.bool_)
    if is_whole:
        return Column(array, rounded)
    refuse_first(np.isnan(array), name_of, f"a {role} that is not a number")
    for place in np.flatnonzero(np.isfinite(array) & (np.abs(array) >= EXACT_FLOAT)).tolist():
        rounded[place] = int(array[place]) != int(values[place])
    return Column(_as_given(array, kinds), rounded)


def _as_given(array: Array, kinds: set[type]) -> Array:
    """float32 stays so, because its type tells the solver how much imbalance to absorb."""
    if np.float32 not in kinds:
        return array
    with np.errstate(over="ignore"):
        coarse = array.astype(np.float32)
    return coarse if (coarse == array).all() else array

"""The problem that two sheets state, and its solve, with errors and proofs in the caller's names. O(n + m)."""

import difflib
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

import detflow_nb as df
from detflow_nb._model.arrays import Array, Ints, Mask
from detflow_nb._model.errors import InfeasibleError, InputError, UnboundedError
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem
from detflow_nb._model.results import Result
from detflow_nb._model.validation import is_infinite
from detflow_nb._tables.columns import BLANKS, folded
from detflow_nb._tables.sheet import BLANK, Numbering, Sheet

_SHOWN_NAMES = 12
_MOST_COMPARED = 10_000
_ENTRY = re.compile(r"\b(cost|capacity|lower|supply|node_capacity)\[(\d+)\]")


class NamedInfeasibleError(InfeasibleError):
    """`nodes` holds names."""

    def __init__(self, message: str, nodes: Any) -> None:
        super().__init__(message, [])
        self.nodes = np.fromiter(nodes, object)


class UnconnectedError(NamedInfeasibleError, InputError):
    """A node with a supply has no arc. That rules out a flow, but most often its name is misspelt."""


class NamedNetwork:
    """The nodes of the `nodes` sheet come first, in its order."""

    def __init__(self, arcs: Sheet, nodes: Sheet | None, numbering: Numbering, source: Any, sink: Any) -> None:
        self.arcs = arcs
        self.nodes = nodes
        self.names = numbering.names
        self._numbering = numbering
        for sheet in (arcs, nodes) if nodes is not None else (arcs,):
            _refuse_blank_names(sheet)
        self.tail = arcs.columns["from"]
        self.head = arcs.columns["to"]
        self._has_out = np.bincount(self.tail, minlength=len(self.names)) > 0
        self._has_in = np.bincount(self.head, minlength=len(self.names)) > 0
        self._listed = 0 if nodes is None else self._count_listed(nodes)
        self.problem: Problem = self._min_cost() if source is None else self._max_flow(source, sink)

    def solve(self, partial: bool, **settings: Any) -> Result:
        if isinstance(self.problem, MinCostProblem):
            self._refuse_unknown()
            if not partial:
                self._refuse_unconnected(np.asarray(self.problem.supply) != 0, "supply")
        try:
            return df.solve(self.problem, partial=partial, acyclic=isinstance(self.problem, MaxFlowProblem), **settings)
        except InfeasibleError as error:
            proof = "" if len(error.nodes) == len(self.names) else f". The set is {self.listed(error.nodes)}"
            raise NamedInfeasibleError(f"{error}{proof}", self.named(error.nodes)) from None
        except UnboundedError as error:
            walk = np.append(self.tail[error.arcs[0]], self.head[error.arcs])
            raise UnboundedError(f"{error}: {self.listed(walk, ' → ')}", error.arcs) from None
        except InputError as error:
            raise InputError(self._reworded(str(error))) from None

    def named(self, nodes: Ints) -> list[Any]:
        return [self.names[node] for node in nodes.tolist()]

    def listed(self, nodes: Ints, separator: str = ", ") -> str:
        shown = separator.join(map(repr, self.named(nodes[:_SHOWN_NAMES])))
        return shown if len(nodes) <= _SHOWN_NAMES else f"{shown} and {len(nodes) - _SHOWN_NAMES} more"

    def _count_listed(self, nodes: Sheet) -> int:
        numbers = nodes.columns["node"]
        is_repeat = numbers != np.arange(len(numbers))
        if is_repeat.any():
            index = int(is_repeat.argmax())
            first = numbers[index]
            raise InputError(f"{nodes.place(index)}: {self.names[first]!r} is already in row {nodes.rows[first]}")
        return len(numbers)

    def _min_cost(self) -> MinCostProblem:
        arcs = self.arcs.columns
        supply = self.by_node("supply")
        return MinCostProblem(self.tail, self.head, arcs["cost"], arcs.get("capacity"), supply, arcs.get("lower"))

    def _max_flow(self, source: Any, sink: Any) -> MaxFlowProblem:
        if (lower := self.arcs.columns.get("lower")) is not None and lower.any():
            raise InputError(f"{self._arc_place(int((lower != 0).argmax()))}: a maximum flow takes no lower bound")
        sources = self._terminals("source", source)
        sinks = self._terminals("sink", sink)
        if both := sorted(set(sources) & set(sinks)):
            raise InputError(f"{self.names[both[0]]!r} is both a source and a sink")
        limit = self.by_node("node_capacity")
        if limit is not None:
            self._refuse_unconnected(~is_infinite(limit), "capacity")
        source, sink = (nodes[0] if len(nodes) == 1 else nodes for nodes in (sources, sinks))
        return MaxFlowProblem(self.tail, self.head, self.arcs.columns["capacity"], source, sink, len(self.names), limit)

    def by_node(self, role: str) -> Array | None:
        if self.nodes is None or role not in self.nodes.columns:
            return None
        given = self.nodes.columns[role]
        blank = df.INF if BLANKS[role] and given.dtype.kind == "i" else BLANKS[role]
        return np.append(given, np.full(len(self.names) - len(given), blank, given.dtype))

    def _terminals(self, role: str, given: Any) -> list[int]:
        is_one = isinstance(given, str | bytes) or not isinstance(given, Iterable) or self._is_node(given)
        names = [given] if is_one else list(given)
        for name in names:
            if not self._is_node(name):
                raise InputError(f"the {role} {name!r} is not in {self.arcs.title}{_suggestion(name, self.names)}")
        return [self._numbering[name] for name in names]

    def _is_node(self, name: Any) -> bool:
        return isinstance(name, Hashable) and name in self._numbering

    def _refuse_unconnected(self, matters: Mask, role: str) -> None:
        is_lost = matters & ~self._has_in & ~self._has_out
        if is_lost.any():
            assert self.nodes is not None
            node = int(is_lost.argmax())
            name = self.names[node]
            message = f"{self.nodes.place(node)}: {name!r} has a {role}, but no arc in {self.arcs.title}"
            message += _suggestion(name, self.names[self._listed :])
            raise UnconnectedError(message, [name]) if role == "supply" else InputError(message)

    def _refuse_unknown(self) -> None:
        """A node need not be listed if flow can pass through it, and it is no other spelling of a listed one."""
        assert self.nodes is not None
        is_unknown = ~(self._has_in & self._has_out)
        is_unknown[: self._listed] = False
        if self._listed < len(self.names):
            spellings = set(map(folded, self.names[: self._listed]))
            is_unknown[self._listed :] |= [folded(name) in spellings for name in self.names[self._listed :]]
        if is_unknown.any():
            node = int(is_unknown.argmax())
            arc = int(((self.tail == node) | (self.head == node)).argmax())
            name = self.names[node]
            advice = self._likely_meant(name) or "; if it is a node, list it there"
            raise InputError(f"{self.arcs.place(arc)}: {name!r} is not in {self.nodes.title}{advice}")

    def _likely_meant(self, name: Any) -> str:
        """Where some listed nodes have no arc, it is one of those."""
        assert self.nodes is not None
        is_idle = ~(self._has_in | self._has_out)[: self._listed]
        candidates = np.flatnonzero(is_idle if is_idle.any() else ~is_idle)[:_MOST_COMPARED]
        if (index := _closest(name, self.named(candidates))) is None:
            return ""
        return f"; is it {self.names[candidates[index]]!r}, in row {self.nodes.rows[candidates[index]]} there?"

    def _arc_place(self, arc: int) -> str:
        return f"{self.arcs.place(arc)} ({self.names[self.tail[arc]]!r} → {self.names[self.head[arc]]!r})"

    def _reworded(self, message: str) -> str:
        """A message of the library, with a row and names in place of an index."""
        entry = _ENTRY.search(message)
        if entry is None:
            return message
        role, index = entry[1], int(entry[2])
        if role in self.arcs.columns or self.nodes is None:
            place = self._arc_place(index)
        else:
            place = f"{self.nodes.place(index)} ({self.names[index]!r})"
        return f"{place}: {message.replace(entry[0], role.removeprefix('node_'))}"


def node_columns(result: Result) -> dict[str, Array]:
    """What the answer says of each node."""
    names = ("potential", "unmet", "source_side", "cut_nodes")
    columns = {name.removesuffix("_nodes"): getattr(result, name, None) for name in names}
    return {name: values for name, values in columns.items() if values is not None}


def _refuse_blank_names(sheet: Sheet) -> None:
    for role in ("from", "to", "node"):
        if role in sheet.columns and (is_blank := sheet.columns[role] == BLANK).any():
            raise InputError(f"{sheet.place(int(is_blank.argmax()))}: the {role!r} cell is blank")


def _suggestion(name: Any, names: Sequence[Any]) -> str:
    index = _closest(name, names)
    return "" if index is None else f"; is it {names[index]!r}?"


def _closest(name: Any, names: Sequence[Any]) -> int | None:
    known = {folded(other): index for index, other in enumerate(names[:_MOST_COMPARED])}
    close = difflib.get_close_matches(folded(name)[:100], known, n=1, cutoff=0.8)
    return known[close[0]] if close else None

"""Read a DIMACS `min`, `max` or `asn` problem. Time and memory are linear, but for a sort of the node lines."""

import abc
import re

import numpy as np

from detflow_nb._dimacs.records import RecordReader, Records
from detflow_nb._dimacs.table import Table
from detflow_nb._dimacs.unlimited import declared_stand_in
from detflow_nb._files.sources import Source, open_source
from detflow_nb._model.arrays import Array
from detflow_nb._model.errors import InputError
from detflow_nb._model.instances import infinity
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem
from detflow_nb._model.validation import check_size

_COUNT = re.compile(rb"\+?0*(\d{1,40})")


def read_dimacs(source: Source) -> Problem:
    """Read a problem from a path, a binary or text file object, or "-" for standard input.

    `min` and `asn` files give a `MinCostProblem`, and `max` files a `MaxFlowProblem`. Nodes are renumbered from 0
    and arcs keep their order. A column of whole numbers is int64, and any other is float64. gzip, bzip2 and xz
    are unpacked. A malformed file raises `InputError` with the line; one that cannot be opened raises `OSError`.
    """
    with open_source(source) as (name, chunks):
        reader, builder = RecordReader(name, chunks), None
        for records in reader:
            if builder is None:
                builder, records = _start(records), records[1:]
            builder.extend(records)
    if builder is None:
        raise reader.error_at_end("the file ends with no problem line, such as 'p min NODES ARCS'")
    if len(builder.arcs) < builder.arc_count:
        raise reader.error_at_end(
            f"the file ends after {len(builder.arcs)} arcs, but the problem line says {builder.arc_count}"
        )
    return builder.finish(reader)


class _Builder(abc.ABC):
    """Gathers the lines that follow the problem line."""

    arc_layout: str
    node_layout: str

    def __init__(self, name: str, node_count: int, arc_count: int) -> None:
        self.node_count, self.arc_count = node_count, arc_count
        self.arcs, self.nodes = Table(name, self.arc_layout, node_count), Table(name, self.node_layout, node_count)

    def extend(self, records: Records) -> None:
        records.refuse(records.letters == ord("p"), "a second problem line")
        records.expect_letters("na")
        self.extend_nodes(records.starting_with("n"))
        arcs, room = records.starting_with("a"), self.arc_count - len(self.arcs)
        self.arcs.extend(arcs[:room])
        if len(arcs) > room:
            raise arcs.error(room, f"more arcs than the {self.arc_count} that the problem line says")

    def extend_nodes(self, records: Records) -> None:
        self.nodes.extend(records)
        if len(self.nodes) > self.node_count:  # One must be a repeat, so read no further.
            self.nodes.refuse_repeats(self.nodes.take("node"))

    @abc.abstractmethod
    def finish(self, reader: RecordReader) -> Problem:
        """The problem, after the checks that need the whole file."""


class _MinCostBuilder(_Builder):
    arc_layout, node_layout = "a TAIL HEAD LOWER CAPACITY COST", "n NODE SUPPLY"

    def finish(self, reader: RecordReader) -> Problem:
        nodes, amounts = self.nodes.take("node"), self.nodes.take("supply")
        self.nodes.refuse_repeats(nodes)
        supply = np.zeros(self.node_count, amounts.dtype)
        supply[nodes] = amounts
        tail, head, lower, cost = map(self.arcs.take, ("tail", "head", "lower", "cost"))
        return MinCostProblem(tail, head, cost, _capacity(self.arcs, lower), supply, lower)


class _AssignmentBuilder(_Builder):
    arc_layout, node_layout = "a TAIL HEAD COST", "n NODE"

    def finish(self, reader: RecordReader) -> Problem:
        nodes = self.nodes.take("node")
        self.nodes.refuse_repeats(nodes)
        supply = np.full(self.node_count, -1, np.int64)
        supply[nodes] = 1
        tail, head, cost = map(self.arcs.take, ("tail", "head", "cost"))
        backwards = (supply[tail] < 0) | (supply[head] > 0)
        self.arcs.refuse(backwards, "an assignment arc must go from a node with an 'n' line to a node without one")
        return MinCostProblem(tail, head, cost, np.ones_like(tail), supply, np.zeros_like(tail))


class _MaxFlowBuilder(_Builder):
    arc_layout, node_layout = "a TAIL HEAD CAPACITY", "n NODE s|t"

    def __init__(self, name: str, node_count: int, arc_count: int) -> None:
        super().__init__(name, node_count, arc_count)
        self.ends: dict[str, int] = {}

    def extend_nodes(self, records: Records) -> None:
        records.expect_fields(self.node_layout)
        for row, node in enumerate(records.ids(0, "node", self.node_count).tolist()):
            role = {b"s": "source", b"t": "sink"}.get(records.words(row)[-1])
            if role is None:
                raise records.error(row, "a node must be marked s for the source or t for the sink")
            if role in self.ends:
                raise records.error(row, f"a second {role}")
            if node in self.ends.values():
                raise records.error(row, "the source and the sink must differ")
            self.ends[role] = node

    def finish(self, reader: RecordReader) -> Problem:
        for role, mark in (("source", "s"), ("sink", "t")):
            if role not in self.ends:
                raise reader.error_at_end(f"the file ends with no line 'n NODE {mark}' for the {role}")
        tail, head, capacity = self.arcs.take("tail"), self.arcs.take("head"), _capacity(self.arcs, 0)
        if (stand_in := declared_stand_in(reader.opening)) is not None:
            capacity[capacity == stand_in] = infinity(capacity)
        return MaxFlowProblem(tail, head, capacity, self.ends["source"], self.ends["sink"], self.node_count)


_BUILDERS: dict[bytes, type[_Builder]] = {b"min": _MinCostBuilder, b"max": _MaxFlowBuilder, b"asn": _AssignmentBuilder}


def _start(records: Records) -> _Builder:
    """The builder for the problem line, which is the first record."""
    words = records.words(0)
    if records.letters[0] != ord("p") or len(words) != 4:
        raise records.error(0, "expected the problem line, 'p min|max|asn NODES ARCS'")
    if words[1] not in _BUILDERS:
        raise records.error(0, "the kind of problem must be min, max or asn")
    counts = [int(match[1]) for match in map(_COUNT.fullmatch, words[2:]) if match]
    if len(counts) != 2:
        raise records.error(0, "the node and arc counts must be whole numbers, 0 or more")
    try:
        check_size(*counts)
    except InputError as error:
        raise records.error(0, str(error)) from None
    return _BUILDERS[words[1]](records.name, *counts)


def _capacity(arcs: Table, lower: Array | int) -> Array:
    """A negative capacity means infinity, unless a negative lower bound makes it a real bound."""
    capacity = arcs.take("capacity")
    below = capacity < lower
    arcs.refuse(below & (capacity >= 0), "the capacity is below the lower bound")
    capacity[below] = infinity(capacity)
    return capacity

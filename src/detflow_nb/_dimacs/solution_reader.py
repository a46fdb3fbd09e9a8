"""Read a solution in DIMACS form or JSON as a claim about a problem that was read from a file. O(size log size)."""

import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from detflow_nb._dimacs.flow_lines import flow_on_arcs
from detflow_nb._dimacs.records import RecordReader, Records, line_error
from detflow_nb._dimacs.solution_writer import Answer
from detflow_nb._dimacs.table import Table
from detflow_nb._files.sources import Source, UnreadableError, open_source
from detflow_nb._model.arrays import MAX_SIZE, Array, Ints
from detflow_nb._model.errors import InfeasibleError, InputError, UnboundedError, VerificationError
from detflow_nb._model.problems import MaxFlowProblem, MinCostProblem, Problem
from detflow_nb._model.results import MaxFlowResult, MinCostResult, Result
from detflow_nb._model.validation import finite_vector, real, refuse

_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*\{")
_VALUE = re.compile(rb"[+-]?(\d{1,330}\.?\d*|\.\d+)(e[+-]?\d{1,3})?")
# The layout of the lines that follow each kind of `s` line.
_LAYOUTS = {"optimal": "f TAIL HEAD FLOW", "infeasible": "n NODE", "unbounded": "a ARC"}


@dataclass(frozen=True)
class Claim:
    """An answer as `verify` takes it, numbered from 0, and the optimum that the file states, if there is one."""

    answer: Answer | Array
    value: Decimal | None = None

    @property
    def flow(self) -> Array:
        return self.answer.flow if isinstance(self.answer, Result) else np.asarray(self.answer)


def read_solution(problem: Problem, source: Source) -> Claim:
    """Raises InputError for a malformed file, and VerificationError for one that does not fit the problem."""
    with open_source(source) as (name, chunks):
        try:
            first = next(chunks, b"")
            chunks = itertools.chain([first], chunks)
            if _JSON_START.match(first):
                return _read_json(problem, name, chunks)
        except UnreadableError as error:
            raise InputError(f"{name}: {error}") from None
        return _read_lines(problem, RecordReader(name, chunks))


def _read_lines(problem: Problem, reader: RecordReader) -> Claim:
    tables = {status: Table(reader.name, layout, MAX_SIZE) for status, layout in _LAYOUTS.items()}
    status, value = None, None
    for records in reader:
        records.expect_letters("sfna")
        headers = records.starting_with("s")
        for row in range(len(headers)):
            if status is not None:
                raise headers.error(row, "a second 's' line")
            status, value = _status(headers, row)
        for kind, table in tables.items():
            table.extend(records.starting_with(_LAYOUTS[kind][0]))
    if status is None:
        raise reader.error_at_end("the file ends with no line 's VALUE'")
    for kind, table in tables.items():
        if kind != status and len(table):
            raise line_error(reader.name, table.line(0), f"a line '{_LAYOUTS[kind]}' does not go with the 's' line")
    if status == "infeasible":
        return _infeasible(problem, tables[status].take("node"))
    if status == "unbounded":
        return _unbounded(problem, tables[status].take("arc"))
    return Claim(flow_on_arcs(problem, *map(tables[status].take, ("tail", "head", "flow"))), value)


def _status(headers: Records, row: int) -> tuple[str, Decimal | None]:
    word = b" ".join(headers.words(row)[1:])
    if word in (b"infeasible", b"unbounded"):
        return word.decode(), None
    if not _VALUE.fullmatch(word):
        raise headers.error(row, "expected 's VALUE', 's infeasible' or 's unbounded'")
    return "optimal", Decimal(word.decode())


def _read_json(problem: Problem, name: str, chunks: Iterator[bytes]) -> Claim:
    try:
        return _json_claim(problem, json.loads(b"".join(chunks).decode("utf-8-sig", "replace")))
    except json.JSONDecodeError as error:
        raise line_error(name, error.lineno, f"bad JSON: {error.msg}") from None
    except KeyError as error:
        raise InputError(f'{name}: the member "{error.args[0]}" is missing') from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None


def _json_claim(problem: Problem, members: dict[str, Any]) -> Claim:
    status = members.get("status", "optimal")
    if status == "infeasible":
        return _infeasible(problem, _ids("nodes", members["nodes"]))
    if status == "unbounded":
        return _unbounded(problem, _ids("arcs", members["arcs"]))
    if status != "optimal":
        raise InputError("status must be optimal, infeasible or unbounded")
    key = "cost" if isinstance(problem, MinCostProblem) else "value"
    value, error_bound = members[key], real("error_bound", members.get("error_bound", 0))
    if type(value) not in (int, float) or not Decimal(value).is_finite():
        raise InputError(f"{key} must be a finite number")
    answer: Answer | Array
    answer = flow = _sized("flow", members["flow"], np.size(problem.tail))
    if isinstance(problem, MinCostProblem) and "potential" in members:
        potential = _sized("potential", members["potential"], _node_count(problem))
        answer = MinCostResult(flow, value, potential, error_bound=error_bound)
    elif isinstance(problem, MaxFlowProblem) and "source_side" in members:
        side = np.zeros(_node_count(problem), bool)
        side[_within("node", _ids("source_side", members["source_side"]), len(side))] = True
        answer = MaxFlowResult(flow, value, side, error_bound=error_bound)
    return Claim(answer, Decimal(repr(value)))


def _sized(key: str, given: Any, size: int) -> Array:
    values = finite_vector(key, given)
    if len(values) != size:
        raise VerificationError(f'"{key}" has {len(values)} entries, but the problem needs {size}')
    return values


def _ids(key: str, given: Any) -> Ints:
    ids = finite_vector(key, given)
    refuse(key, ids, (ids < 1) | (ids > MAX_SIZE) | (ids % 1 != 0), f"it must be a whole number from 1 to {MAX_SIZE}")
    return ids.astype(np.int64) - 1


def _within(what: str, ids: Ints, count: int) -> Ints:
    if ids.max(initial=-1) >= count:
        raise VerificationError(f"the problem has no {what} {ids.max()}")
    return ids


def _infeasible(problem: Problem, nodes: Ints) -> Claim:
    return Claim(InfeasibleError("claimed", _within("node", nodes, _node_count(problem))))


def _unbounded(problem: Problem, arcs: Ints) -> Claim:
    return Claim(UnboundedError("claimed", _within("arc", arcs, np.size(problem.tail))))


def _node_count(problem: Problem) -> int:
    return len(np.asarray(problem.supply)) if isinstance(problem, MinCostProblem) else problem.node_count or 0

"""Print an optimum, or a proof that there is none, in DIMACS form or as JSON. Nodes and arcs count from 1. O(size)."""

import dataclasses
import json
from collections.abc import Iterator

import numpy as np

from detflow_nb._dimacs.formatter import format_lines, format_number
from detflow_nb._model.arrays import Array
from detflow_nb._model.errors import InfeasibleError, UnboundedError
from detflow_nb._model.problems import Problem
from detflow_nb._model.results import MinCostResult, Result

Answer = Result | InfeasibleError | UnboundedError


def dimacs_solution(problem: Problem, answer: Answer) -> Iterator[bytes]:
    """Every arc gets a line, in order, so that parallel arcs can be told apart."""
    if isinstance(answer, InfeasibleError):
        yield b"s infeasible\n"
        yield from format_lines("n", answer.nodes + 1)
    elif isinstance(answer, UnboundedError):
        yield b"s unbounded\n"
        yield from format_lines("a", answer.arcs + 1)
    else:
        value = answer.cost if isinstance(answer, MinCostResult) else answer.value
        yield f"s {format_number(value)}\n".encode()
        yield from format_lines("f", np.add(problem.tail, 1), np.add(problem.head, 1), answer.flow)


def json_solution(answer: Answer) -> Iterator[bytes]:
    """One object, with a line for each member."""
    for index, (key, value) in enumerate(_members(answer).items()):
        yield f'{"," if index else "{"}\n"{key}": '.encode()
        yield from _json_array(value) if isinstance(value, np.ndarray) else [json.dumps(value).encode()]
    yield b"\n}\n"


def _members(answer: Answer) -> dict[str, object]:
    if isinstance(answer, InfeasibleError):
        return {"status": "infeasible", "nodes": answer.nodes + 1}
    if isinstance(answer, UnboundedError):
        return {"status": "unbounded", "arcs": answer.arcs + 1}
    quality = {"error_bound": answer.error_bound, "stats": dataclasses.asdict(answer.stats)}
    if isinstance(answer, MinCostResult):
        return {"status": "optimal", "cost": answer.cost, **quality, "flow": answer.flow, "potential": answer.potential}
    source_side = np.flatnonzero(answer.source_side) + 1
    return {"status": "optimal", "value": answer.value, **quality, "flow": answer.flow, "source_side": source_side}


def _json_array(values: Array) -> Iterator[bytes]:
    yield b"["
    for index, lines in enumerate(format_lines(",", values)):
        yield lines.replace(b"\n", b"")[0 if index else len(", ") :]
    yield b"]"

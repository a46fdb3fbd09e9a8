"""Print an optimum, or a proof that there is none, in DIMACS form or as JSON. Nodes and arcs count from 1. O(size)."""

import dataclasses
import json
from collections.abc import Iterator
from typing import Any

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
        if isinstance(answer, MinCostResult) and answer.unmet is not None and answer.unmet.any():
            yield b"c Unmet supply, by node. A demand is negative.\n"
            yield from format_lines("c", np.flatnonzero(answer.unmet) + 1, answer.unmet[answer.unmet != 0])


def json_object(members: dict[str, Any]) -> Iterator[bytes]:
    """One object, with a line for each member. A member that is an iterator gives its own text."""
    for index, (key, value) in enumerate(members.items()):
        yield f'{"," if index else "{"}\n"{key}": '.encode()
        if isinstance(value, np.ndarray):
            yield from _json_array(value)
        else:
            yield from value if isinstance(value, Iterator) else [json.dumps(value).encode()]
    yield b"\n}\n"


def json_members(answer: Answer) -> dict[str, Any]:
    if isinstance(answer, InfeasibleError):
        return {"status": "infeasible", "nodes": answer.nodes + 1}
    if isinstance(answer, UnboundedError):
        return {"status": "unbounded", "arcs": answer.arcs + 1}
    quality = {"error_bound": answer.error_bound, "stats": dataclasses.asdict(answer.stats)}
    if isinstance(answer, MinCostResult):
        proof = {"potential": answer.potential} | ({} if answer.unmet is None else {"unmet": answer.unmet})
        return {"status": "optimal", "cost": answer.cost, **quality, "flow": answer.flow, **proof}
    sets = {"source_side": answer.source_side, "cut_nodes": answer.cut_nodes}
    proof = {key: np.flatnonzero(inside) + 1 for key, inside in sets.items() if inside is not None}
    return {"status": "optimal", "value": answer.value, **quality, "flow": answer.flow, **proof}


def _json_array(values: Array) -> Iterator[bytes]:
    yield b"["
    for index, lines in enumerate(format_lines(",", values)):
        yield lines.replace(b"\n", b"")[0 if index else len(", ") :]
    yield b"]"

"""Solve a problem that is given as data frames, through Narwhals. O(n + m) beside the solve."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from detflow_nb._model.arrays import EXACT_LIMIT, INF, Array
from detflow_nb._model.errors import InputError
from detflow_nb._model.problems import Problem
from detflow_nb._model.results import MinCostResult, Result
from detflow_nb._model.validation import check_size, number_vector
from detflow_nb._runtime.monitor import Callback
from detflow_nb._tables.columns import BLANKS, Layout, layouts
from detflow_nb._tables.network import NamedNetwork, node_columns
from detflow_nb._tables.sheet import Numbering, Sheet

_HINT = "columns={{{role!r}: {name!r}}}"
_BLOCK_ROWS = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class TableResult:
    """The tables with the answer added. In `problem` and `result`, node i is `names[i]`, and arc i is row i."""

    arcs: Any
    nodes: Any
    names: list[Any]
    problem: Problem
    result: Result

    @property
    def cost(self) -> int | float | None:
        """None for a maximum flow."""
        return getattr(self.result, "cost", None)

    @property
    def value(self) -> int | float | None:
        """That of a maximum flow, and otherwise None."""
        return getattr(self.result, "value", None)

    def __repr__(self) -> str:
        outcome = f"cost {self.cost}" if isinstance(self.result, MinCostResult) else f"value {self.value}"
        return f"<TableResult: {outcome} on {len(self.result.flow)} arcs and {len(self.names)} nodes>"


def solve_table(
    arcs: Any,
    nodes: Any = None,
    *,
    source: Any = None,
    sink: Any = None,
    columns: Mapping[str, Any] | None = None,
    partial: bool = False,
    method: str = "auto",
    time_limit: float | None = None,
    progress: Callback | bool | None = None,
) -> TableResult:
    """Solve a flow problem on pandas, Polars or Arrow tables, whose nodes are names or any other ids.

    `arcs` has the columns from, to and cost, and may have capacity and lower. `nodes` has node and supply.
    `columns` maps these roles to other names. With a `source` and a `sink` the answer is a maximum flow.

    >>> import pandas as pd
    >>> arcs = pd.DataFrame({"from": ["mill", "mill"], "to": ["shop", "shop"], "cost": [1, 5], "capacity": [3, None]})
    >>> answer = solve_table(arcs, pd.DataFrame({"node": ["mill", "shop"], "supply": [4, -4]}))
    >>> answer.cost, answer.arcs["flow"].tolist()
    (8, [3, 1])
    """
    if (source is None) != (sink is None) or (source is None and nodes is None):
        raise InputError("give nodes with the supplies, or both a source and a sink")
    arc_layout, node_layout = layouts(source is not None, columns, _HINT)
    arc_frame = _Frame("arcs", arcs, arc_layout)
    node_frame = None if nodes is None else _Frame("nodes", nodes, node_layout)
    numbering = Numbering()
    node_sheet = None if node_frame is None else node_frame.sheet(numbering)
    network = NamedNetwork(arc_frame.sheet(numbering), node_sheet, numbering, source, sink)
    result = network.solve(partial, method=method, time_limit=time_limit, progress=progress)
    if node_frame is not None and len(node_frame.frame) == len(network.names):
        node_table = node_frame.with_columns(node_columns(result))
    else:
        node_table = _all_nodes(network, result, arc_frame, node_frame, node_layout)
    return TableResult(
        arc_frame.with_columns({"flow": result.flow}), node_table, network.names, network.problem, result
    )


def _narwhals() -> Any:
    try:
        import narwhals
    except ImportError:
        raise ImportError('solve_table needs Narwhals: pip install "detflow-nb[tables]"') from None
    return narwhals


class _Frame:
    def __init__(self, title: str, native: Any, layout: Layout) -> None:
        nw = _narwhals()
        try:
            self.frame = nw.from_native(native, eager_only=True)
        except TypeError:
            advice = "; collect it first" if hasattr(native, "collect") else ""
            kind = type(native).__name__
            raise InputError(f"{title} must be a pandas, Polars or Arrow table, not {kind}{advice}") from None
        except nw.exceptions.DuplicateError as error:
            raise InputError(f"{title}: {error}") from None
        check_size(0, len(self.frame))
        header = self.frame.columns
        self.headings = {role: header[place] for role, place in layout.locate(header, title).items()}
        self._title = title
        self._ids = layout.ids

    def column(self, role: str) -> Any:
        return self.frame.get_column(self.headings[role])

    def sheet(self, numbering: Numbering) -> Sheet:
        columns = {role: self._numbers(role) for role in self.headings if role not in self._ids}
        ids = [self.column(role) for role in self._ids]
        for role, column in zip(self._ids, ids, strict=True):
            self._refuse(column.is_null().to_numpy(), f"the {role!r} cell is blank")
        numbers = np.empty((len(ids), len(self.frame)), np.int64)
        for start in range(0, len(self.frame), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            try:
                numbers[:, block] = numbering.number([column[block].to_list() for column in ids])
            except TypeError as error:
                raise InputError(f"{self._title}: a node's id must be hashable ({error})") from None
        return Sheet(self._title, columns | dict(zip(self._ids, numbers, strict=True)), range(len(self.frame)))

    def series(self, name: Any, values: Any) -> Any:
        return _narwhals().new_series(name, values, backend=self.frame.implementation)

    def with_columns(self, columns: dict[str, Array]) -> Any:
        return self.frame.with_columns(*(self.series(*column) for column in columns.items())).to_native()

    def _numbers(self, role: str) -> Array:
        """Blanks are taken out first, because with them integers would come as floats."""
        column = self.column(role)
        is_given = ~column.is_null().to_numpy().astype(np.bool_)
        given = (column if is_given.all() else column.drop_nulls()).to_numpy()
        if given.dtype.kind == "f":
            is_given[is_given] = is_number = ~np.isnan(given)
            given = given[is_number]
        if role not in BLANKS:
            self._refuse(~is_given, f"the {role} is blank")
        try:
            values = number_vector(role, given.astype(object) if given.dtype.kind in "SUT" else given, keep_whole=True)
        except InputError as error:
            raise self._reworded(str(error), role, np.flatnonzero(is_given)) from None
        if is_given.all():
            return given if given.dtype == np.float32 else values  # Its type says how much rounding to expect.
        if ((values == np.floor(values)) & (np.abs(values) < EXACT_LIMIT)).all():
            values = values.astype(np.int64)  # pandas has only floats for a column with blanks.
        is_unbounded = BLANKS[role] == math.inf and values.dtype.kind == "i"
        filled = np.full(len(is_given), INF if is_unbounded else BLANKS[role], values.dtype)
        filled[is_given] = values
        return filled

    def _refuse(self, bad: Array, message: str) -> None:
        if bad.any():
            raise InputError(f"{self._title}, row {bad.argmax()}: {message}")

    def _reworded(self, message: str, role: str, rows: Array) -> InputError:
        if entry := re.match(rf"{role}\[(\d+)\]", message):
            return InputError(f"{self._title}, row {rows[int(entry[1])]}: the {role}{message[entry.end() :]}")
        return InputError(f"{self._title}: {message}")


def _all_nodes(network: NamedNetwork, result: Result, arcs: _Frame, nodes: _Frame | None, layout: Layout) -> Any:
    """The table of nodes, with a row added for each node that only the arcs name."""
    nw = _narwhals()
    maker = nodes or arcs
    names = maker.series(layout.heading("node") if nodes is None else nodes.headings["node"], network.names)
    kinds = [
        arcs.column("from").dtype,
        arcs.column("to").dtype,
        *([] if nodes is None else [nodes.column("node").dtype]),
    ]
    if kinds[0].is_integer() and all(kind == kinds[0] for kind in kinds):
        names = names.cast(kinds[0])
    added = [maker.series(*column) for column in node_columns(result).items()]
    if nodes is None:
        return names.to_frame().with_columns(*added).to_native()
    # Rows that have only a column of the answer, which is then replaced, leave the caller's columns blank.
    listed = len(nodes.frame)
    rows = [nodes.frame.with_columns(added[0][:listed]), added[0][listed:].to_frame()]
    table = nw.maybe_reset_index(nw.concat(rows, how="diagonal"))
    if "supply" in nodes.headings:
        added.append(maker.series(nodes.headings["supply"], network.by_node("supply")))
    return table.with_columns(names, *added).to_native()

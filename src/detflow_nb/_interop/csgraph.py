"""Maximum flow with the arguments and result of `scipy.sparse.csgraph.maximum_flow`. O(n + m) beside the solve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from detflow_nb._flows import solve
from detflow_nb._model.errors import InputError, UnboundedError
from detflow_nb._model.matrices import entries_of, is_sparse, like
from detflow_nb._model.problems import MaxFlowProblem

_SCIPY_METHODS = ("dinic", "edmonds_karp")


@dataclass(frozen=True, eq=False, repr=False)
class SparseFlow:
    """`flow[i, j]` is the net flow from i to j, so the matrix is antisymmetric."""

    flow_value: int | float
    flow: Any

    def __repr__(self) -> str:
        return f"<SparseFlow: value {self.flow_value} on {self.flow.shape[0]} nodes>"


def maximum_flow(csgraph: Any, source: int, sink: int, *, method: str = "auto") -> SparseFlow:
    """A maximum flow where the sparse `csgraph[i, j]` is the capacity from i to j, as `flow_value` and a CSR `flow`.

    `method` is one of this library's. SciPy's "dinic" and "edmonds_karp" mean "auto".

    >>> from scipy.sparse import csr_array
    >>> maximum_flow(csr_array([[0, 2**40], [0, 0]]), 0, 1).flow_value
    1099511627776
    """
    if not is_sparse(csgraph):
        raise InputError(f"csgraph must be a SciPy sparse array or matrix, not {type(csgraph).__name__}")
    arcs = entries_of("csgraph", csgraph)
    if arcs.shape[0] != arcs.shape[1] or arcs.shape[0] < 2:
        raise InputError(f"csgraph must be square with two or more rows, but has shape {arcs.shape}")
    arcs.refuse(arcs.values < 0, "a capacity must not be negative")
    problem = MaxFlowProblem(arcs.row, arcs.column, arcs.values, source, sink, arcs.shape[0])
    try:
        result = solve(problem, "auto" if isinstance(method, str) and method in _SCIPY_METHODS else method)
    except UnboundedError as error:
        path = " → ".join(map(str, [source, *arcs.column[error.arcs[:8]].tolist()]))
        more = " → …" if len(error.arcs) > 8 else ""
        raise UnboundedError(f"the flow is unbounded: csgraph is infinite along {path}{more}", error.arcs) from None
    row, column = np.append(arcs.row, arcs.column), np.append(arcs.column, arcs.row)
    both_ways = arcs._replace(row=row, column=column, values=np.append(result.flow, -result.flow))
    return SparseFlow(result.value, like(csgraph, both_ways))  # SciPy adds up the two entries of a pair.

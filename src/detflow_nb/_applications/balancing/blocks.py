"""Which entries of a pattern can be positive in a matrix with given row and column sums.

Rows are nodes 0..r-1, columns follow them, and each entry is an arc from its row to its column. `mass` holds the sum
wanted at each node. One feasible flow settles the question: an entry can be positive just if it lies within a strong
component, or *block*, of that flow's residual graph. A full pattern needs no flow.
"""

import numpy as np

from detflow_nb._applications.results import MarginalError
from detflow_nb._applications.units import brief
from detflow_nb._convex.linear import LinearSolver
from detflow_nb._exact.floats import float_min_cost
from detflow_nb._graph.components import components
from detflow_nb._graph.union_find import find, unite
from detflow_nb._jit import inner
from detflow_nb._model.arrays import Floats, Ids, Ints
from detflow_nb._model.errors import InfeasibleError
from detflow_nb._model.instances import MinCostInstance
from detflow_nb._model.rows import Rows
from detflow_nb._proofs.marginals import Marginals

# The exponential of this is 0 in float64.
_VANISHING = -750.0


def find_blocks(tail: Ints, head: Ints, marginals: Marginals, linear: LinearSolver) -> Ids:
    """Each node's block. No entry leads to a lower one. Raises `MarginalError` if no matrix has the sums."""
    mass, row_count, level = marginals
    supply = np.append(mass[:row_count], -mass[row_count:])
    problem = MinCostInstance(tail, head, np.zeros(len(tail), np.int64), np.full(len(tail), np.inf), supply, None)
    try:
        flow = float_min_cost(problem, linear.solve, level)[0]
    except InfeasibleError as error:
        raise _shortfall(np.sort(error.nodes[mass[error.nodes] > 0]), marginals) from None
    noise = min(level, 0.5 / len(mass)) * np.minimum(mass[tail], mass[head])
    return components(len(mass), tail, head, flow > noise)


def evident_blocks(matrix: Rows, scaled: Floats, misplaced: float) -> Ids | None:
    """The blocks, if a scaling that misses its sums by little shows that no entry lies between two.

    Entries between blocks add up to no more than the misplaced mass, so larger ones lie within blocks.
    """
    sets = np.full(sum(matrix.shape), -1, np.int32)
    _join(matrix._replace(value=scaled), misplaced, sets)
    if _join(matrix, 0.0, sets):
        return None
    _name_sets(sets, block := np.empty_like(sets))
    return block


@inner
def _join(rows: Rows, least: float, sets: Ids) -> int:
    """Join the row and column of each entry above `least`. Returns how many were apart."""
    height, joined = len(rows.start) - 1, 0
    for row in range(height):
        for entry in range(rows.start[row], rows.start[row + 1]):
            if rows.value[entry] > least:
                joined += unite(
                    sets, row, height + (rows.column[entry] if len(rows.column) else entry - rows.start[row])
                )
        if sets[find(sets, row)] == -len(sets):
            break
    return joined


@inner
def _name_sets(sets: Ids, names: Ids) -> None:
    for node in range(len(sets)):
        names[node] = find(sets, node)


def _shortfall(nodes: Ints, marginals: Marginals) -> MarginalError:
    mass, row_count, _ = marginals
    sums = float(mass[nodes[nodes < row_count]].sum()), float(mass[nodes[nodes >= row_count]].sum())
    (more, needy), (less, short) = sorted(zip(sums, _names(nodes, row_count), strict=True), reverse=True)
    message = f"the sums cannot be met: {needy} need {more!r}, but can use only {short}, which have {less!r}"
    return MarginalError(message, nodes, row_count)


def only_in_the_limit(tail: Ints, head: Ints, block: Ids, row_count: int) -> MarginalError:
    """The error for these entries between blocks, which would have to vanish."""
    entry = block[head].argmax()  # No entry leaves the last block that one enters.
    nodes = np.flatnonzero(block == block[head[entry]])
    rows, columns = _names(nodes, row_count)
    return MarginalError(
        f"the matrix can be scaled only in the limit: {rows} can use only {columns} and need all that those have, "
        f"so matrix[{tail[entry]}, {head[entry] - row_count}] would have to become 0",
        nodes,
        row_count,
    )


def _names(nodes: Ints, row_count: int) -> tuple[str, str]:
    return f"rows {brief(nodes[nodes < row_count])}", f"columns {brief(nodes[nodes >= row_count] - row_count)}"


def balanced_mass(marginals: Marginals, block: Ids) -> Floats:
    """The masses, with the columns of each block adjusted for rounding to match its rows."""
    mass, row_count, _ = marginals
    rows, columns = slice(row_count), slice(row_count, None)
    sent, received = (np.bincount(block[side], mass[side], len(mass)) for side in (rows, columns))
    ratio = np.divide(sent, received, out=np.ones(len(mass)), where=received > 0)
    return np.concatenate((mass[rows], mass[columns] * ratio[block[columns]]))


def set_apart(level: Floats, tail: Ints, head: Ints, cost: Floats, block: Ids, row_count: int) -> None:
    """Lower the columns of later blocks and raise their rows, until the levels give 0 at these entries."""
    order, shift = np.argsort(block[tail], kind="stable"), np.zeros(len(level))
    surplus = level[tail] + level[head] - cost - _VANISHING
    _longest_paths(block[tail[order]], block[head[order]], (surplus + 2.0**-40 * np.abs(cost))[order], shift)
    level += np.where(np.arange(len(level)) < row_count, shift[block], -shift[block])


@inner
def _longest_paths(tail: Ids, head: Ids, length: Floats, distance: Floats) -> None:
    for arc in range(len(tail)):
        distance[head[arc]] = max(distance[head[arc]], distance[tail[arc]] + length[arc])

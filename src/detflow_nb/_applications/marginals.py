"""Which entries of a pattern can be positive in a matrix with given row and column sums.

Rows are nodes 0..r-1, columns follow them, and each entry is an arc from its row to its column. `mass` holds the sum
wanted at each node. One feasible flow settles the question: an entry can be positive just if it lies within a strong
component, or *block*, of that flow's residual graph. A full pattern needs no flow.
"""

from typing import Any, NamedTuple

import numpy as np

from detflow_nb._applications.components import components
from detflow_nb._applications.inner import any_flow
from detflow_nb._applications.results import MarginalError
from detflow_nb._applications.units import brief, check_range
from detflow_nb._model.arrays import Array, Floats, Ids, Ints, Mask
from detflow_nb._model.errors import InfeasibleError, InputError
from detflow_nb._model.instances import rounding_level
from detflow_nb._model.matrices import Entries
from detflow_nb._model.validation import finite_vector, refuse
from detflow_nb._runtime.monitor import Monitor


class Marginals(NamedTuple):
    mass: Floats
    row_count: int
    level: float  # The relative imbalance that counts as rounding error.

    def sums(self, nodes: Ints) -> tuple[float, float]:
        """The mass of the rows among these nodes, and of the columns."""
        is_row = nodes < self.row_count
        return float(self.mass[nodes[is_row]].sum()), float(self.mass[nodes[~is_row]].sum())


def read_marginals(given: dict[str, Any], shape: tuple[int, int]) -> Marginals:
    """`given` holds the row sums and then the column sums, by name."""
    sides = [finite_vector(name, given[name], size).astype(np.float64) for name, size in zip(given, shape, strict=True)]
    for name, side in zip(given, sides, strict=True):
        refuse(name, side, side < 0, "it must not be negative")
    with np.errstate(over="ignore"):
        sent, received = (float(side.sum()) for side in sides)
    check_range("the total mass", "scale it down", sent + received)
    level, (first, second) = rounding_level(*given.values()), given
    if abs(sent - received) > level * (sent + received):
        raise InputError(f"{first} sums to {sent!r} and {second} to {received!r}, but the masses must be equal")
    return Marginals(np.concatenate(sides), shape[0], level)


def arcs_of(entries: Entries) -> tuple[Ints, Ints]:
    return entries.row, entries.column + entries.shape[0]


def with_mass(entries: Entries, marginals: Marginals) -> Entries:
    """The entries whose row and column both have mass."""
    tail, head = arcs_of(entries)
    return entries.only((marginals.mass[tail] > 0) & (marginals.mass[head] > 0))


def find_blocks(entries: Entries, marginals: Marginals, monitor: Monitor) -> Ids:
    """Each node's block. No entry leads to a lower one. Raises `MarginalError` if no matrix has the sums."""
    (mass, row_count, level), (tail, head) = marginals, arcs_of(entries)
    if len(tail) == np.count_nonzero(mass[:row_count]) * np.count_nonzero(mass[row_count:]):
        return np.zeros(len(mass), np.int32)
    supply: Array = np.concatenate((mass[:row_count], -mass[row_count:]))
    if level >= np.finfo(np.float32).eps and mass.max() <= np.finfo(np.float32).max:
        coarse = supply.astype(np.float32)  # Its type tells the solver how much imbalance to absorb.
        supply = coarse if np.allclose(coarse, supply, rtol=level, atol=0) else supply
    try:
        flow = any_flow(tail, head, supply, monitor)
    except InfeasibleError as error:
        raise _shortfall(np.sort(error.nodes[mass[error.nodes] > 0]), marginals) from None
    noise = min(level, 0.5 / len(mass)) * np.minimum(mass[tail], mass[head])
    return components(len(mass), tail, head, flow > noise)


def crosses_blocks(entries: Entries, block: Ids) -> Mask:
    """The entries that are 0 in every matrix with the sums."""
    tail, head = arcs_of(entries)
    return block[tail] != block[head]


def _shortfall(nodes: Ints, marginals: Marginals) -> MarginalError:
    sides = list(zip(marginals.sums(nodes), _names(nodes, marginals.row_count), strict=True))
    (more, needy), (less, short) = sorted(sides, reverse=True)
    message = f"the sums cannot be met: {needy} need {more!r}, but can use only {short}, which have {less!r}"
    return MarginalError(message, nodes, marginals.row_count)


def check_no_crossing(entries: Entries, marginals: Marginals, block: Ids) -> None:
    """Raise `MarginalError` if some entry must vanish."""
    crossing = np.flatnonzero(crosses_blocks(entries, block))
    if len(crossing) == 0:
        return
    entered = block[arcs_of(entries)[1][crossing]]
    entry = crossing[entered.argmax()]  # No entry leaves the last block that one enters.
    nodes = np.flatnonzero(block == entered.max())
    rows, columns = _names(nodes, marginals.row_count)
    raise MarginalError(
        f"the matrix can be scaled only in the limit: {rows} can use only {columns} and need all that those have, "
        f"so matrix[{entries.row[entry]}, {entries.column[entry]}] would have to become 0",
        nodes,
        marginals.row_count,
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

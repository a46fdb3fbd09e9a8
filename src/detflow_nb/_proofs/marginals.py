"""Prove an entropic plan or a scaled matrix from the caller's data and the answer alone. O(entries).

Each row and column sum is held against its own mass. A matrix of the form exp(level[row] + level[column] - cost) is
optimal for its own sums, so a scaled matrix need only be the product of its factors. For any plan P and potentials
whose form is Q, the duality gap is reg · Σ (P log(P/Q) - P + Q), and what the potentials make of the sums' errors.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import Floats
from detflow_nb._model.errors import InputError, VerificationError
from detflow_nb._model.rows import Rows, read_rows
from detflow_nb._proofs.convex import ROUNDING, Claims, answer_array
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.workers import Workers

#: A mass below this share of the total is met only to within that share.
FAINTEST = 1e-270
_ENTRIES_A_BLOCK = 2**15
_LEAST_EXPONENT, _LEAST_ENTRY = -700.0, 1e-300


class Marginals(NamedTuple):
    mass: Floats  # Of the rows, and then of the columns.
    row_count: int
    level: float  # The relative imbalance that counts as rounding error.


def answer_rows(name: str, answer: Any, given: Rows) -> Rows:
    """The answer's entries at the places of the given matrix, outside which it must be 0."""
    try:
        rows = read_rows(name, answer)
    except InputError as error:
        raise VerificationError(str(error)) from None
    if rows.shape != given.shape:
        raise VerificationError(f"{name} has shape {rows.shape}, but the problem needs {given.shape}")
    if np.array_equal(rows.start, given.start) and np.array_equal(rows.column, given.column):
        return rows
    own, known = (row * given.width + column for row, column in (rows.places(), given.places()))
    own, value = own[rows.value != 0], rows.value[rows.value != 0]
    if not np.isin(own, known).all():
        raise VerificationError(f"{name} has an entry where the problem has none")
    aligned = np.zeros(len(known))
    aligned[np.searchsorted(known, own)] = value
    return given._replace(value=aligned)


def prove_scaling(matrix: Rows, marginals: Marginals, scaled: Rows, left: Any, right: Any, tol: float) -> Claims:
    height, width = matrix.shape
    factor = np.append(answer_array("row_factor", left, (height,)), answer_array("column_factor", right, (width,)))
    if (factor < 0).any():
        raise VerificationError("a factor is negative")
    sums, least = np.zeros(height + width), FAINTEST * float(marginals.mass.sum()) / max(len(matrix.value), 1)
    if (row := _sum_products(matrix, scaled.value, factor, least, sums)) >= 0:
        raise VerificationError(f"row {row} of scaled is not the matrix's times the factors")
    level = np.log(factor, out=np.zeros(len(factor)), where=factor > 0)
    size = float((sums * (np.abs(level) + 1)).sum())
    gap = _worth_of_errors(marginals, sums, level, tol) + ROUNDING * size
    return Claims(float((sums * level).sum()), size, gap, tol * size)


def prove_transport(
    cost: Rows, reg: float, marginals: Marginals, plan: Rows, potential: Floats, tol: float, monitor: Monitor | None
) -> tuple[Claims, float]:
    """Also returns Σ cost · plan."""
    if not ((potential < np.inf) & (np.isfinite(potential) | (marginals.mass == 0))).all():
        raise VerificationError("a potential is not finite")
    total = float(marginals.mass[: marginals.row_count].sum()) or 1.0
    # Any potentials give a bound. These leave rounding no room to blow up the exponential.
    lowered = np.where(marginals.mass > 0, potential - ROUNDING / 2 * np.abs(potential), -np.inf)
    workers = Workers(len(cost.value))

    def measure(rows: tuple[int, int]) -> tuple[Floats, Floats]:
        return _measure_plan(cost, reg, plan.value, lowered, total, *rows, monitor)

    sums, totals = map(sum, zip(*workers.map(measure, pairwise(cost.cuts(workers.parts))), strict=True))
    paid, paid_size, entropy, entropy_size, divergence = np.asarray(totals).tolist()
    if not paid_size + entropy_size < np.inf:
        raise VerificationError("the plan has an entry that is negative, or whose cost is not finite")
    size = paid_size + reg * (entropy_size + total)
    worth = _worth_of_errors(marginals, np.asarray(sums), np.where(marginals.mass > 0, potential, 0.0), tol)
    return Claims(paid + reg * entropy, size, reg * abs(divergence) + worth + ROUNDING * size, tol * size), paid


def _worth_of_errors(marginals: Marginals, sums: Floats, potential: Floats, tol: float) -> float:
    """Check the sums, and price what rounding in the masses does not explain of their errors."""
    mass, row_count, level = marginals
    error = np.sign(sums - mass) * np.maximum(np.abs(sums - mass) - 2 * level * mass, 0.0)
    wrong = ~(np.abs(error) <= tol * mass + FAINTEST * mass.sum() * (mass > 0))
    if wrong.any():
        node = int(wrong.argmax())
        line = f"row {node}" if node < row_count else f"column {node - row_count}"
        raise VerificationError(f"{line} sums to {sums[node]}, but its mass is {mass[node]}")
    return abs(float((error * potential).sum()))


@np.errstate(all="ignore")  # A thread does not inherit the caller's.
def _measure_plan(
    cost: Rows,
    reg: float,
    plan: Floats,
    potential: Floats,
    total: float,
    first: int,
    last: int,
    monitor: Monitor | None,
) -> tuple[Floats, Floats]:
    """The sums and the totals of `_add_up` over these rows. NumPy takes the logarithms, a block at a time."""
    sums, totals = np.zeros(len(potential)), [np.zeros(5)]
    room = np.empty((3, _ENTRIES_A_BLOCK + cost.width))
    while first < last:
        if monitor is not None:
            monitor.check()
        stop = min(max(int(np.searchsorted(cost.start, cost.start[first] + _ENTRIES_A_BLOCK)), first + 1), last)
        exponent, form, logarithm = room[:, : cost.start[stop] - cost.start[first]]
        _exponents(cost, reg, potential, float(np.log(total)), first, stop, exponent)
        np.exp(np.maximum(exponent, _LEAST_EXPONENT, out=form), out=form)
        np.divide(plan[cost.start[first] : cost.start[stop]], total, out=logarithm)
        np.log(np.maximum(logarithm, _LEAST_ENTRY, out=logarithm), out=logarithm)
        totals.append(np.array(_add_up(cost, plan, total, first, stop, exponent, form, logarithm, sums)))
        first = stop
    return sums, np.sum(totals, axis=0)


@inlined
def _column(rows: Rows, row: int, entry: int) -> int:
    return rows.column[entry] if len(rows.column) else entry - rows.start[row]


@inner
def _exponents(cost: Rows, reg: float, potential: Floats, shift: float, first: int, last: int, out: Floats) -> None:
    """log(Q / the total mass) for the entries of these rows."""
    far = potential[len(cost.start) - 1 :]
    for row in range(first, last):
        begin, end = cost.start[row], cost.start[row + 1]
        own, found, near = cost.value[begin:end], out[begin - cost.start[first] :], potential[row]
        if len(cost.column):
            for place, column in enumerate(cost.column[begin:end]):
                found[place] = (near + far[column] - own[place]) / reg - shift
        else:
            for place in range(len(own)):
                found[place] = (near + far[place] - own[place]) / reg - shift


@inner
def _add_up(
    cost: Rows, plan: Floats, total: float, first: int, last: int, exponent: Floats, form: Floats, logarithm: Floats,
    sums: Floats,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """Add to the sums. Returns Σ cost · P and Σ P log P, each followed by the size of its terms, and the divergence."""
    paid = paid_size = entropy = entropy_size = divergence = 0.0
    shift, column_sums = np.log(total), sums[len(cost.start) - 1 :]
    for row in range(first, last):
        row_sum = row_paid = row_entropy = 0.0
        for entry in range(cost.start[row], cost.start[row + 1]):
            place, amount = np.uint64(entry - cost.start[first]), plan[np.uint64(entry)]
            if amount > 0.0:
                term, information = cost.value[np.uint64(entry)] * amount, amount * (logarithm[place] + shift)
                row_sum += amount
                column_sums[np.uint64(_column(cost, row, entry))] += amount
                row_paid += term
                paid_size += abs(term)
                row_entropy += information
                entropy_size += abs(information)
                divergence += amount * (logarithm[place] - exponent[place]) + (form[place] * total - amount)
            else:
                divergence += form[place] * total
                paid_size += np.inf if amount < 0.0 else 0.0
        sums[row] += row_sum
        paid += row_paid
        entropy += row_entropy
    return paid, paid_size, entropy, entropy_size, divergence


@inner
def _sum_products(matrix: Rows, scaled: Floats, factor: Floats, least: float, sums: Floats) -> int:
    """Add up the rows and columns. Returns a row with an entry that is not its product, or -1."""
    height = len(matrix.start) - 1
    right, column_sums = factor[height:], sums[height:]
    for row in range(height):
        is_wrong, row_sum = False, 0.0
        for entry in range(matrix.start[row], matrix.start[row + 1]):
            column, amount = np.uint64(_column(matrix, row, entry)), scaled[np.uint64(entry)]
            product = factor[row] * matrix.value[np.uint64(entry)] * right[column]
            is_wrong |= not abs(amount - product) <= ROUNDING * amount + least
            row_sum += amount
            column_sums[column] += amount
        if is_wrong:
            return row
        sums[row] = row_sum
    return -1

"""The batch step's Laplacian solver: its two preconditioners, and its division between threads."""

from unittest import mock

import numpy as np
import pytest
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from asv_benchmarks.generators import SHAPES
from detflow_nb._ipm.start import arrange
from detflow_nb._laplacian import choice, factor, ordering
from detflow_nb._laplacian.solver import LaplacianSolver
from detflow_nb._runtime import workers
from detflow_nb._runtime.monitor import Monitor


def arranged(shape, size):
    problem = SHAPES[shape](size)
    tail, head = problem.tail.astype(np.int32), problem.head.astype(np.int32)
    node_count = int(max(tail.max(), head.max())) + 1
    return node_count, *arrange(tail, head, tail != head, node_count)


def solved(shape, size, decades, turns=1):
    """A solver that has just matched a direct solve, and the iterations that this took."""
    n, tail, head, lifting = arranged(shape, size)
    tail, head = np.append(tail, np.int32(7)), np.append(head, np.int32(n))
    rng = np.random.default_rng(0)
    weight, load = 10 ** rng.uniform(-decades, decades, len(tail)), np.append(rng.standard_normal(n), 0)
    solver = LaplacianSolver(tail, head, n + 1, lifting.part_ends, workers.Workers(len(tail)), Monitor("ipm"))
    for _ in range(turns):
        potential = np.zeros(n + 1)
        solver.factor(weight, 0.0)
        with mock.patch.object(solver._choice, "count_iteration", wraps=solver._choice.count_iteration) as counter:
            solver.route(load.copy(), potential, np.ones(n + 1), 1e-8)
    edges = coo_array((weight, (tail, head)), (n + 1, n + 1)).tocsr()
    laplacian = diags_array((edges + edges.T).sum(axis=0)) - edges - edges.T
    assert potential[:n] == pytest.approx(spsolve(laplacian.tocsc()[:n, :n], load[:n]), rel=1e-5, abs=1e-5)
    return solver, counter.call_count


@pytest.mark.parametrize("parts", [1, 2, 4])
def test_a_grid_turns_to_elimination_and_needs_few_iterations(monkeypatch, parts):
    monkeypatch.setattr(ordering, "part_count", lambda _: parts)
    assert len(arranged("grid", 2**14)[3].part_ends) == parts
    solver, iterations = solved("grid", 2**14, 3, turns=2)
    assert not solver._choice.is_wheel and iterations < 70


@pytest.mark.parametrize("parts", [1, 2])
def test_an_expander_is_never_eliminated(monkeypatch, parts):
    monkeypatch.setattr(ordering, "part_count", lambda _: parts)
    solver, iterations = solved("random_sparse", 2**12, 0.5)
    assert "_factor" not in vars(solver) and iterations < 25


def test_elimination_grows_its_room_and_works_in_slices(monkeypatch):
    monkeypatch.setattr(choice, "_FEW_ITERATIONS", 0)
    monkeypatch.setattr(factor, "_ENTRIES_AN_EDGE", 0)
    monkeypatch.setattr(factor, "_WORK_A_SLICE", 100)
    monkeypatch.setattr(factor, "new_fill", lambda nodes, memory, new=factor.new_fill: new(nodes, memory[:0]))
    solver, iterations = solved("random_sparse", 2**13, 3)
    assert solver._factor.entry_count > 2**13 and iterations < 40


def test_the_wheel_is_tried_ever_more_rarely_where_it_loses():
    chooser, tries = choice.Choice(1000, 8000), []
    for turn in range(60):
        chooser.start_turn()
        tries += [turn] * chooser.is_wheel
        while chooser.is_wheel:
            chooser.count_iteration()
        chooser.count_factor(200_000, 100_000)
    assert tries == [0, 2, 10, 42]


def test_a_hub_is_eliminated_last():
    spokes = np.arange(1, 5000, dtype=np.int32)
    tail, head = np.append(spokes[:-1], 0 * spokes), np.append(spokes[1:], spokes)
    assert arrange(tail, head, tail >= 0, 5000)[2].rank[0] > 4950


def test_terminals_joined_to_every_pixel_do_not_stop_the_division(monkeypatch):
    monkeypatch.setattr(ordering, "part_count", lambda _: 2)
    n, tail, head, lifting = arranged("segmentation", 2**14)
    middle, shared = lifting.part_ends
    assert shared > 0.9 * n and not ((tail < middle) & (head >= middle) & (head < shared)).any()


def test_the_parts_grow_in_number_with_the_input():
    assert [workers.part_count(2**bits) for bits in (17, 18, 20, 21, 24, 27, 31)] == [1, 2, 2, 4, 8, 16, 16]

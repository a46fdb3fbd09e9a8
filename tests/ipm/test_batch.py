"""The batch step's Laplacian solver, and its division between two threads."""

import numpy as np
import pytest
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

import detflow_nb as df
from asv_benchmarks.generators import SHAPES
from detflow_nb._ipm.start import arrange
from detflow_nb._laplacian.solver import LaplacianSolver
from detflow_nb._runtime import workers
from detflow_nb._runtime.monitor import Monitor


@pytest.mark.parametrize("least_arcs", [1, 2**30], ids=["halves", "whole"])
def test_potentials_match_a_direct_solve_in_few_iterations(monkeypatch, least_arcs):
    monkeypatch.setattr(workers, "LEAST_ARCS", least_arcs)
    problem, rng = SHAPES["grid"](2**14), np.random.default_rng(0)
    n = len(problem.supply)
    tail, head, lifting = arrange(
        problem.tail.astype(np.int32), problem.head.astype(np.int32), problem.cost > -np.inf, n
    )
    assert len(lifting.part_ends) == (2 if least_arcs == 1 else 1)
    tail, head = np.append(tail, np.int32(7)), np.append(head, np.int32(n))
    weight, load = 10 ** rng.uniform(-3, 3, len(tail)), np.append(rng.standard_normal(n), 0)
    monitor, checks = Monitor("ipm"), []
    monitor.check = lambda: checks.append(None)
    solver = LaplacianSolver(tail, head, n + 1, lifting.part_ends, workers.Workers(len(tail)), monitor)
    solver.factor(weight, 0.0)
    potential = np.zeros(n + 1)
    solver.solve(load.copy(), potential, np.ones(n + 1), 1e-8)
    edges = coo_array((weight, (tail, head)), (n + 1, n + 1)).tocsr()
    laplacian = diags_array((edges + edges.T).sum(axis=0)) - edges - edges.T
    assert potential[:n] == pytest.approx(spsolve(laplacian.tocsc()[:n, :n], load[:n]), rel=1e-5, abs=1e-5)
    assert len(checks) < 70


def test_a_hub_is_eliminated_last():
    spokes = np.arange(1, 5000, dtype=np.int32)
    tail, head = np.append(spokes[:-1], 0 * spokes), np.append(spokes[1:], spokes)
    assert arrange(tail, head, tail >= 0, 5000)[2].rank[0] > 4950


@pytest.mark.parametrize("shape", ["grid", "random_sparse", "roads"])
def test_the_number_of_cores_changes_no_byte(monkeypatch, shape):
    monkeypatch.setattr(workers, "LEAST_ARCS", 1)
    problem, runs = SHAPES[shape](2**14), []
    for cores in (1, 2):
        monkeypatch.setattr(workers, "usable_cores", lambda cores=cores: cores)
        result = df.solve(problem, "ipm", trace=True)
        runs.append((result.stats, result.flow.tobytes(), result.trace.gap.tobytes()))
    assert runs[0] == runs[1] and runs[0][0].cycle_steps == 0

"""The primal-dual method against exact oracles, with both sides of its search at work."""

from unittest import mock

import numpy as np
import oracles
import pytest

import detflow_nb as df
from asv_benchmarks.generators import SHAPES
from detflow_nb._classic.primal_dual import augment, driver, hubs

METHOD = "primal_dual"


def random_problem(seed):
    """Few terminals or many, with ties, and sometimes without a flow."""
    rng = np.random.default_rng(seed)
    nodes, most_cost = int(rng.integers(50, 400)), int(rng.choice([1, 3, 1000]))
    tail, head = rng.integers(0, nodes, (2, int(rng.integers(2, 7)) * nodes))
    supply, amounts = np.zeros(nodes, np.int64), rng.integers(1, 9, int(rng.choice([1, 3, 20])))
    np.add.at(supply, rng.integers(0, nodes, len(amounts)), amounts)
    np.subtract.at(supply, rng.integers(0, nodes, len(amounts)), amounts)
    cost = rng.integers(0, most_cost + 1, len(tail)) - (seed % 5 == 0)
    return df.MinCostProblem(tail, head, cost, rng.integers(0, 9, len(tail)), supply)


@pytest.mark.parametrize("slice_work", [30, 10**6])
def test_searches_from_both_ends_agree_with_the_simplex(monkeypatch, slice_work):
    monkeypatch.setattr(driver, "GROUPING_WORK", 0)
    oracles.cut_slices_short(monkeypatch, slice_work)
    outcomes = set()
    for seed in range(150):
        with oracles.naming(seed):
            problem = random_problem(seed)
            ours = oracles.summary(oracles.outcome(problem, METHOD))
            assert ours == oracles.summary(oracles.outcome(problem, "simplex"))
            outcomes.add(type(ours))
    assert outcomes == {int, str}


def rows_and_hubs(seed):
    """Parallel and closed arcs, split supplies, arcs among the hubs, and sometimes no flow, or all turned round."""
    rng = np.random.default_rng(seed)
    count, most = int(rng.integers(1, 7)), int(rng.choice([1, 1, 6]))
    rows = int(rng.integers(8 * count, 150))
    tail = np.r_[np.repeat(count + np.arange(rows), 2 * count), rng.integers(0, count, rng.integers(0, 3 * count))]
    head, capacity = rng.integers(0, count, len(tail)), rng.integers(seed % 4 > 0, most + 2, len(tail))
    supply = rng.integers(1, most + 1, rows)
    supply = np.r_[-rng.multinomial(supply.sum(), rng.dirichlet([9] * count)), supply]
    cost = rng.integers(-2, rng.choice([3, 1000]), len(tail)) + 50 * (head == 0)
    order = rng.permutation(len(tail))
    tail, head, supply = (head, tail, -supply) if seed % 3 == 0 else (tail, head, supply)
    return df.MinCostProblem(tail[order], head[order], cost[order], capacity[order], supply)


@pytest.mark.parametrize("spare", [0, 2])
def test_searches_among_hubs_agree_with_the_simplex(monkeypatch, spare):
    monkeypatch.setattr(hubs, "_SPARE", spare)
    monkeypatch.setattr(driver, "_by_searches", None)
    oracles.cut_slices_short(monkeypatch, 3000)
    outcomes = set()
    for seed in range(150):
        with oracles.naming(seed):
            problem = rows_and_hubs(seed)
            ours = oracles.summary(oracles.outcome(problem, METHOD))
            assert ours == oracles.summary(oracles.outcome(problem, "simplex"))
            outcomes.add(type(ours))
    assert outcomes == {int, str}


def test_a_few_busy_heaps_grow_without_rebuilding_all():
    """Nearly all rows want the same few of many hubs."""
    rng, count, rows = np.random.default_rng(0), 40, 1000
    head = (count * rng.random((rows, 8)) ** 3).astype(int)
    head[:, -1] = np.arange(rows) % count
    tail, supply = np.repeat(count + np.arange(rows), 8), np.repeat([-rows // count, 1], [count, rows])
    problem = df.MinCostProblem(tail, head.ravel(), np.tile(np.arange(8) ** 2, rows), 1, supply)
    with mock.patch.object(hubs, "_fresh_offers", wraps=hubs._fresh_offers) as builder:
        assert df.solve(problem, METHOD).cost == df.solve(problem, "simplex").cost
    assert 1 <= builder.call_count <= 3


def test_the_backward_side_saves_work(monkeypatch):
    def work():
        meter = driver.Meter(1)
        tail, head = problem.tail.astype(np.int32), problem.head.astype(np.int32)
        list(driver.primal_dual(driver.Network(tail, head, problem.cost, problem.capacity, problem.supply), meter))
        return meter.work

    problem = SHAPES["sparse_assignment"](2**16)
    both_ways = work()
    monkeypatch.setattr(driver, "LONG_WORK", augment.CURSOR)
    assert both_ways < 0.8 * work()


def test_many_negative_arcs_without_a_cycle_are_not_filled():
    problem, reports = SHAPES["sparse_assignment"](2**12), []
    result = df.min_cost_flow(
        problem.tail, problem.head, -problem.cost, 1, problem.supply, method=METHOD, progress=reports.append
    )
    assert result.cost == df.min_cost_flow(problem.tail, problem.head, -problem.cost, 1, problem.supply).cost
    assert reports[-1].steps == len(problem.supply) // 2

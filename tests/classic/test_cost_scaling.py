"""Cost scaling against exact oracles and against the interior point method."""

import numpy as np
import oracles
import pytest

import detflow_nb as df
from detflow_nb import _methods
from detflow_nb._classic.cost_scaling import driver as cost_scaling
from detflow_nb._classic.meter import Meter, run_alone
from detflow_nb._graph.network import Network, outflow
from detflow_nb._model.options import Settings
from detflow_nb._runtime.monitor import Monitor

METHOD = "push_relabel"


def solve(network, time_limit=None):
    meter = Meter(len(network.tail))
    return run_alone(cost_scaling.cost_scaling(network, meter), meter, Monitor(METHOD, time_limit))


def assert_solves_many(count, *shape):
    for seed in range(count):
        with oracles.naming(seed):
            oracles.assert_solves(oracles.awkward_min_cost(seed, *shape), METHOD)


@pytest.mark.parametrize(
    ("count", "nodes", "cost_bits", "flow_bits"),
    [(1200, 8, 3, 3), (150, 40, 1, 2), (200, 40, 12, 8), (200, 8, 50, 3), (200, 8, 58, 55), (100, 30, 30, 40)],
)
def test_awkward_problems(count, nodes, cost_bits, flow_bits):
    assert_solves_many(count, nodes, cost_bits, flow_bits)


def test_without_an_early_finish(monkeypatch):
    def give_up(*_):
        yield
        return False

    monkeypatch.setattr(cost_scaling, "settle", give_up)
    assert_solves_many(150, 40, 4, 4)


def test_settling_a_flow_far_from_optimal(monkeypatch):
    monkeypatch.setattr(cost_scaling, "_FIRST_BITS", 0)
    monkeypatch.setattr(cost_scaling, "_BITS_A_PHASE", 2)
    monkeypatch.setattr(cost_scaling, "_SETTLING_SHARE", 0)
    monkeypatch.setattr(cost_scaling, "_SETTLING_REACH", 1)
    assert_solves_many(150, 40, 12, 6)


def test_short_sight_and_short_slices(monkeypatch):
    monkeypatch.setattr(cost_scaling, "_FIRST_REACH", 1)
    oracles.cut_slices_short(monkeypatch)
    assert_solves_many(100, 30, 12, 6)


def expander(rng, n):
    return rng.integers(0, n, (2, 6 * n))


def bipartite(rng, n):
    return rng.integers(0, n // 2, 6 * n), rng.integers(n // 2, n, 6 * n)


def band(rng, n):
    tail = rng.integers(0, n, 4 * n)
    return tail, np.clip(tail + rng.integers(-3, 4, 4 * n), 0, n - 1)


def hub(rng, n):
    return np.where(rng.random((2, 5 * n)) < 0.3, 0, rng.integers(0, n, (2, 5 * n)))


def random_network(shape, n, least_cost=0, most_cost=10_000, most_flow=50):
    rng = np.random.default_rng(n)
    tail, head = (ends.astype(np.int32) for ends in shape(rng, n))
    capacity = rng.integers(0, most_flow, len(tail), endpoint=True)
    supply = outflow(tail, head, rng.integers(0, capacity + 1) * (rng.random(len(tail)) < 0.3), n)
    return Network(tail, head, rng.integers(least_cost, most_cost, len(tail), endpoint=True), capacity, supply)


def assert_proven(network, solution):
    flow, potential = solution
    reduced = network.cost + potential[network.tail] - potential[network.head]
    assert ((flow >= 0) & (flow <= network.capacity)).all()
    assert not flow[reduced > 0].any()
    assert (flow == network.capacity)[reduced < 0].all()


@pytest.mark.parametrize("shape", [expander, bipartite, band, hub])
@pytest.mark.parametrize(
    ("least_cost", "most_cost", "most_flow"), [(0, 10_000, 50), (-3, 3, 1), (-(10**8), 10**9, 999)]
)
def test_agrees_with_the_interior_point(shape, least_cost, most_cost, most_flow):
    network = random_network(shape, 600, least_cost, most_cost, most_flow)
    assert df.min_cost_flow(*network, method=METHOD).cost == df.min_cost_flow(*network, method="ipm").cost


@pytest.mark.parametrize("shape", [expander, bipartite, band, hub])
@pytest.mark.parametrize("surplus", [-2, 0, 2])
def test_misses_the_supplies_by_the_least_total(shape, surplus):
    network = random_network(shape, 200, least_cost=-3000)
    supply = np.roll(network.supply, 7) + surplus
    network = network._replace(supply=supply)
    before = [array.copy() for array in network]
    solution = solve(network)
    assert_proven(network, solution)
    assert all(np.array_equal(*pair) for pair in zip(before, network, strict=True))

    nodes, source, sink = np.arange(200), 200, 201
    tail, head = np.where(supply > 0, source, nodes), np.where(supply > 0, nodes, sink)
    arcs = np.r_[network.tail, tail], np.r_[network.head, head], np.r_[network.capacity, np.abs(supply)]
    most_met, _ = oracles.greatest(df.MaxFlowProblem(*arcs, source, sink))
    missed = np.abs(supply - outflow(network.tail, network.head, solution.flow, 200)).sum()
    assert missed == np.abs(supply).sum() - 2 * most_met


@pytest.mark.parametrize("n", [3, 255])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_path_at_the_limits_of_the_engine(n, sign):
    tail = np.arange(n - 1, dtype=np.int32)
    network = Network(tail, tail + 1, tail, tail, np.zeros(n, np.int64))
    limits = _methods._engine(network, Settings(METHOD))
    cost, capacity = sign * (2**limits.cost_bits - 1), 2**limits.capacity_bits - 1
    network.supply[[0, -1]] = capacity - 1, 1 - capacity
    network = network._replace(cost=np.full(n - 1, cost), capacity=np.full(n - 1, capacity))
    solution = solve(network)
    assert_proven(network, solution)
    assert (solution.flow == capacity - 1).all()


def test_refuses_costs_beyond_the_engine():
    network = random_network(expander, 100, most_cost=2**55)
    with pytest.raises(df.InputError, match="too many"):
        solve(network)


def test_reports_progress_and_obeys_the_time_limit():
    network, reports = random_network(expander, 2000), []
    df.min_cost_flow(*network, method=METHOD, progress=reports.append)
    assert 0 < reports[-2].fraction < 1
    assert reports[-1].steps > 0
    with pytest.raises(df.TimeLimitError):
        solve(network, time_limit=1e-4)

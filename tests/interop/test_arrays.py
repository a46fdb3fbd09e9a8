import dataclasses
import pickle

import networkx as nx
import numpy as np
import oracles
import ot
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import detflow_nb as df


def clouds(seed, most=40):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, most, 2)
    a, b = (rng.dirichlet(np.full(size, rng.choice([0.05, 1, 100]))) for size in (rows, columns))
    return a, b, ot.dist(rng.random((rows, 2)), rng.random((columns, 2))) - rng.choice([0, 0.3])


def gaussians(size):
    place = np.linspace(0, 1, size)
    a, b = np.exp(-(((place - 0.2) / 0.07) ** 2)), np.exp(-(((place - 0.6) / 0.1) ** 2))
    return a / a.sum(), b / b.sum(), (place[:, None] - place) ** 2


def stored(cost):
    """The finite entries, zeros included."""
    allowed = np.isfinite(cost)
    return sparse.coo_array((cost[allowed], np.nonzero(allowed)), shape=cost.shape)


def assert_proven(a, b, cost, result, tolerance=1e-12):
    reduced = cost - result.row_potential[:, None] - result.column_potential
    assert (result.plan >= 0).all()
    assert np.abs(np.append(result.plan.sum(axis=1) - a, result.plan.sum(axis=0) - b)).max() <= tolerance
    assert reduced.min() >= -tolerance
    assert (reduced[result.plan > 0] <= tolerance).all()


def exact_optimum(a, b, cost):
    row, column = np.nonzero(np.isfinite(cost))
    arcs = row, column + len(a), cost[row, column], np.full(len(row), np.inf)
    return oracles.cheapest(df.MinCostProblem(*arcs, np.append(a, -b)))


def test_transport_agrees_with_pot():
    for seed in range(80):
        with oracles.naming(seed):
            a, b, cost = given = clouds(seed)
            before, result = pickle.dumps(given), df.transport(a, b, cost)
            assert result.cost == pytest.approx(ot.emd2(a, b, cost), abs=1e-12)
            assert_proven(a, b, cost, result)
            assert pickle.dumps(given) == before


def test_every_method_transports_integers_exactly(method):
    for seed in method.seeds(20):
        rng = np.random.default_rng(seed)
        plan, cost = rng.integers(0, 3, (4, 6)), rng.integers(-9, 9, (4, 6))
        a, b = plan.sum(axis=1), plan.sum(axis=0)
        result = df.transport(a, b, cost, method=method.name)
        assert (type(result.cost), result.plan.dtype, result.error_bound) == (int, np.int64, 0)
        assert result.cost == (result.plan * cost).sum()
        assert_proven(a, b, cost, result, 0)


def test_forbidden_pairs_give_the_optimum_or_a_proof():
    outcomes = set()
    for seed in range(80):
        rng = np.random.default_rng(seed)
        plan = rng.integers(0, 3, (5, 4)) / 4
        a, b = plan.sum(axis=1), plan.sum(axis=0)
        cost = np.where(rng.random((5, 4)) < 0.4, np.inf, rng.integers(0, 5, (5, 4)))
        expected = exact_optimum(a, b, cost)
        outcomes.add(expected == "infeasible")
        if expected != "infeasible":
            result = df.transport(a, b, cost)
            assert result.cost == expected
            assert_proven(a, b, cost, result, 0)
            on_stored = df.transport(a, b, stored(cost))
            assert_proven(a, b, cost, dataclasses.replace(on_stored, plan=on_stored.plan.toarray()), 0)
            continue
        with pytest.raises(df.InfeasibleError, match="that cost allows them") as caught:
            df.transport(a, b, cost)
        rows, columns = np.split(np.isin(np.arange(9), caught.value.nodes), [5])
        surplus = a[rows].sum() - b[columns].sum()
        assert surplus != 0
        assert np.isinf(cost[rows][:, ~columns] if surplus > 0 else cost[~rows][:, columns]).all()
    assert outcomes == {True, False}


def test_faint_masses_need_no_exact_attempt(monkeypatch):
    monkeypatch.delattr("detflow_nb._exact.floats._exact_attempt")
    a, b, cost = gaussians(100)
    result = df.transport(a, b, cost, method="push_relabel")
    assert_proven(a, b, cost, result, 1e-13)
    assert abs(result.cost - ot.emd2(a, b, cost)) <= result.error_bound + 1e-13 < 1e-12


def test_the_error_bound_covers_rounded_masses():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        a = rng.random(6) * 10.0 ** rng.integers(-25, 1, 6)
        b, cost = rng.permutation(a), rng.random((6, 6)) * 10.0 ** rng.integers(0, rng.choice([1, 25]), (6, 6))
        result, expected = df.transport(a, b, cost), exact_optimum(a, b, cost)
        assert abs(type(expected)(result.cost) - expected) <= result.error_bound <= 1e-9 * expected


@pytest.mark.parametrize("types", [("f4", "f4"), ("f4", "f8"), ("f8", "f4"), ("f2", "f2")])
def test_coarse_masses_are_balanced(types):
    for a, b, cost in (gaussians(30), *map(clouds, range(20))):
        result, tolerance = df.transport(a.astype(types[0]), b.astype(types[1]), cost), 2e-3 if "f2" in types else 1e-6
        assert_proven(a, b, cost, result, tolerance)
        assert result.cost == pytest.approx(ot.emd2(a, b, cost), abs=tolerance)


@pytest.mark.parametrize("b", [[0.142857] * 7, np.full(7, 1 / 7, "f4").astype(float), []])
def test_masses_need_agree_to_six_digits_only(b):
    cost = np.random.default_rng(0).random((2, 7))
    result = df.transport([0.25, 0.75], b, cost)
    assert_proven([0.25, 0.75], 1 / 7, cost, result)


def test_the_padding_of_blocks_is_no_pair():
    cost = sparse.bsr_array(np.array([[0, 5], [4, 1]]), blocksize=(2, 2))
    assert df.assignment(cost)[1].tolist() == [1, 0]
    assert df.transport([1, 1], [1, 1], cost).cost == 9


def test_empty_and_massless_transport():
    assert df.transport([], [], np.zeros((0, 0))).plan.shape == (0, 0)
    assert df.transport([0.0], [0.0, 0.0], [[1, np.inf]]).plan.tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("a", "b", "cost", "error", "message"),
    [
        ([1, 2], [3], [[1, 1]], df.InputError, "a has 2 entries, but cost has 1 rows"),
        ([1], [2, -1], [[1, 1]], df.InputError, r"b\[1\] is -1"),
        ([np.inf], [1], [[1]], df.InputError, r"a\[0\] is inf"),
        ([1], [1], [1], df.InputError, "cost must be two-dimensional"),
        ([1], [1, 0], [[1, np.nan]], df.InputError, r"cost\[0, 1\] is nan"),
        ([1], [1, 0], [[1, -np.inf]], df.InputError, r"cost\[0, 1\] is -inf"),
        ([1], [1, 0], [[1, 2**61]], df.InputError, r"cost\[0, 1\].*3 points"),
        ([2**62], [2**62], [[1]], df.InputError, "a sums to"),
        ([1, 2], [4], [[1], [1]], df.InfeasibleError, "a sums to 3, but b sums to 4"),
        ([1.0], [1.00001], [[1]], df.InfeasibleError, "b sums to 1.00001"),
        ([1e7], [1e7 + 1], [[1]], df.InfeasibleError, "b sums to 10000001"),
        (np.float16([512]), [513], [[1]], df.InfeasibleError, "b sums to 513"),
    ],
)
def test_transport_errors_name_the_arguments(a, b, cost, error, message):
    with pytest.raises(error, match=message):
        df.transport(a, b, cost)


@pytest.mark.parametrize("maximize", [False, True])
def test_assignment_agrees_with_scipy(maximize):
    for seed in range(150):
        with oracles.naming(seed):
            rng = np.random.default_rng(seed)
            shape = rng.integers(0, 9, 2)
            cost = rng.normal(size=shape) if seed % 2 else rng.integers(-2, 3, shape)
            if seed % 3:
                cost = np.where(rng.random(shape) < 0.5, -np.inf if maximize else np.inf, cost)
            for given in (cost, stored(cost), np.asfortranarray(cost)):
                assert_assigns(given, cost, maximize)


def assert_assigns(given, cost, maximize):
    try:
        expected = cost[linear_sum_assignment(cost, maximize)].sum()
    except ValueError:
        with pytest.raises(ValueError, match="no assignment exists") as caught:
            df.assignment(given, maximize)
        rows, columns = np.split(np.isin(np.arange(sum(cost.shape)), caught.value.nodes), [len(cost)])
        if rows.sum() < columns.sum():
            cost, rows, columns = cost.T, columns, rows
        assert len(cost) <= cost.shape[1]
        assert rows.sum() > columns.sum()
        assert np.isinf(cost[rows][:, ~columns]).all()
        return
    row, column = df.assignment(given, maximize)
    assert (np.diff(row) > 0).all()
    assert len(row) == len(set(column)) == min(cost.shape)
    assert cost[row, column].sum() == pytest.approx(expected, abs=1e-12)


def test_every_method_assigns_whole_rows_among_ties(method):
    for cost in (np.zeros((5, 7)), np.full((6, 6), np.pi)):
        row, column = df.assignment(cost, method=method.name)
        assert len(row) == len(set(row)) == len(set(column)) == len(cost)


def test_assignment_tells_apart_integers_that_floats_cannot():
    assert df.assignment(2**62 + np.array([[1, 0], [0, 1]]))[1].tolist() == [1, 0]
    assert df.assignment(np.array([[0, 200], [200, 1]], np.uint8), maximize=True)[1].tolist() == [1, 0]


def test_assignment_errors():
    with pytest.raises(df.InputError, match=r"cost\[0, 1\] is inf, but only -inf forbids"):
        df.assignment([[1, np.inf]], maximize=True)
    with pytest.raises(df.InfeasibleError, match=r"rows \[0, 1\] only 1 of the columns") as caught:
        df.assignment([[1, np.inf, np.inf], [2, np.inf, np.inf]])
    assert pickle.loads(pickle.dumps(caught.value)).nodes.tolist() == [0, 1, 2]


@pytest.mark.parametrize("scale", [1, np.pi])
def test_max_flow_min_cost_agrees_with_networkx(scale):
    for seed in range(80):
        with oracles.naming(seed):
            rng = np.random.default_rng(seed)
            tail, head = np.nonzero(rng.random((8, 8)) < 0.4)
            cost, capacity = rng.integers(-2, 9, len(tail)), rng.integers(0, 9, len(tail))
            graph = nx.empty_graph(8, nx.DiGraph)
            for u, v, weight, room in np.column_stack((tail, head, cost, capacity)).tolist():
                graph.add_edge(u, v, weight=weight, capacity=room)
            result = df.max_flow_min_cost(tail, head, cost, capacity * scale, 0, 7)
            assert result.value == pytest.approx(scale * nx.maximum_flow_value(graph, 0, 7), rel=1e-12)
            expected = scale * nx.cost_of_flow(graph, nx.max_flow_min_cost(graph, 0, 7))
            assert abs(result.cost - expected) <= result.error_bound + 1e-12
            supply = np.array([result.value, 0, 0, 0, 0, 0, 0, -result.value])
            df.verify(df.MinCostProblem(tail, head, cost, capacity * scale, supply), result)
            cut = result.source_side[tail] & ~result.source_side[head]
            assert scale * capacity[cut].sum() == pytest.approx(result.value, rel=1e-12)


def test_max_flow_min_cost_takes_capacities_of_every_size():
    for seed in range(60):
        with oracles.naming(seed):
            rng = np.random.default_rng(seed)
            tail, head = rng.integers(0, 6, (2, 20))
            capacity = (rng.random(20) * 10.0 ** rng.integers(-20, 20, 20)).astype(rng.choice(["f4", "f8"]))
            result = df.max_flow_min_cost(tail, head, rng.random(20), capacity, 0, 5)
            expected = oracles.greatest(df.MaxFlowProblem(tail, head, capacity, 0, 5))[0]
            assert result.value == pytest.approx(float(expected), rel=1e-9, abs=0)
            assert result.flow[tail == 0].sum() - result.flow[head == 0].sum() == pytest.approx(result.value, 1e-9, 0)


def test_max_flow_min_cost_errors():
    with pytest.raises(df.UnboundedError, match="flow is unbounded"):
        df.max_flow_min_cost([0], [1], [1], None, 0, 1)
    with pytest.raises(df.UnboundedError, match="cost is unbounded"):
        df.max_flow_min_cost([0, 1], [1, 1], [1, -1], [1, np.inf], 0, 1)
    with pytest.raises(df.InputError, match="cost has 2 entries"):
        df.max_flow_min_cost([0], [1], [1, 1], [1], 0, 1)
    with pytest.raises(df.InputError, match="pseudoflow"):
        df.max_flow_min_cost([0], [1], [1], [1], 0, 1, method="pseudoflow")


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: df.transport([1], [1], [[1]], **options),
        lambda **options: df.assignment([[1]], **options),
        lambda **options: df.max_flow_min_cost([0], [1], [1], [1], 0, 1, **options),
    ],
)
def test_time_limit_and_progress_reach_the_solver(call):
    reports = []
    call(progress=reports.append, time_limit=600)
    assert reports[-1].fraction == 1
    with pytest.raises(df.TimeLimitError, match="of 0 s"):
        call(time_limit=0)

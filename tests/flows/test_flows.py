import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import assert_solves, awkward_max_flow, awkward_min_cost, naming, outcome, summary

import detflow_nb as df
from asv_benchmarks.generators import SHAPES

LIMIT = 2**62


@pytest.mark.parametrize(
    ("nodes", "cost_bits", "flow_bits", "count"),
    [(4, 1, 1, 1000), (8, 3, 3, 2000), (30, 8, 8, 200), (8, 58, 3, 200), (8, 3, 55, 200), (8, 58, 55, 150)],
)
def test_awkward_min_cost(method, nodes, cost_bits, flow_bits, count):
    for seed in method.seeds(count, max(cost_bits, flow_bits)):
        with naming(seed):
            assert_solves(awkward_min_cost(seed, nodes, cost_bits, flow_bits), method.name)


@pytest.mark.parametrize(("nodes", "flow_bits", "count"), [(8, 2, 1000), (30, 8, 200), (8, 56, 200)])
def test_awkward_max_flow(method, nodes, flow_bits, count):
    for seed in method.seeds(count, flow_bits):
        with naming(seed):
            assert_solves(awkward_max_flow(seed, nodes, flow_bits), method.name)


@st.composite
def small_problems(draw):
    n = draw(st.integers(1, 5))
    node, small = st.integers(0, n - 1), st.integers(-3, 3)
    arcs = draw(st.lists(st.tuples(node, node, small, small, st.integers(0, 5)), max_size=10))
    tail, head, cost, lower, room = np.array(arcs, np.int64).reshape(-1, 5).T
    supply = draw(st.lists(small, min_size=n - 1, max_size=n - 1))
    return df.MinCostProblem(tail, head, cost, np.where(room > 3, df.INF, lower + room), [*supply, -sum(supply)], lower)


def test_any_small_problem(method):
    @settings(max_examples=method.count(300))
    @given(small_problems())
    def check(problem):
        assert_solves(problem, method.name)

    check()


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(method, shape):
    assert_solves(SHAPES[shape](min(600, method.most_arcs)), method.name)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_larger_shapes_give_the_same_bytes_twice(method, shape):
    problem = SHAPES[shape](min(2**13, method.most_arcs // 10), seed=1)
    first, second = (df.solve(problem, method=method.name) for _ in range(2))
    df.verify(problem, first)
    assert first.flow.tobytes() == second.flow.tobytes()
    assert first.stats == second.stats
    assert first.stats.method == method.name or method.name == "auto" != first.stats.method


def test_infeasible_wins_over_unbounded(method):
    problem = df.MinCostProblem([0, 1, 0], [1, 0, 2], [-2, 1, 0], [df.INF, df.INF, 1], [2, 0, -2])
    assert summary(assert_solves(problem, method.name)) == "infeasible"


@pytest.mark.parametrize("huge", [2**31, 10**18, LIMIT, df.INF - 1])
def test_huge_capacities_that_no_flow_needs(method, huge):
    problem = df.MinCostProblem([0, 1, 2, 0], [1, 2, 0, 2], [1, -1, 0, 3], [huge] * 4, [5, 0, -5])
    assert assert_solves(problem, method.name).cost == 0
    assert (
        df.max_flow([0, 0, 1, 2, 2], [1, 1, 2, 3, 3], [huge, huge, 7, huge, huge], 0, 3, method=method.name).value == 7
    )


def test_huge_bounds_give_the_right_outcome_or_a_refusal(method):
    answered = 0
    for seed in method.seeds(200, 63):
        with naming(seed):
            small, rng = awkward_min_cost(seed, 5), np.random.default_rng(seed)
            huge = rng.choice([10**18, LIMIT, df.INF - 1])
            capacity, lower = (
                np.where(rng.random(len(small.tail)) < 0.2, far, near)
                for far, near in ((huge, small.capacity), (-huge if seed % 2 else small.lower, small.lower))
            )
            try:
                assert_solves(
                    df.MinCostProblem(small.tail, small.head, small.cost, capacity, small.supply, lower), method.name
                )
                answered += 1
            except df.InputError as error:
                assert "2^62" in str(error)
    assert answered >= 0.7 * method.count(200) - 1


def test_just_below_the_limits(method):
    most, dear = LIMIT - 1, LIMIT // 2 - 1
    answer = df.min_cost_flow([0, 0], [1, 1], [dear, dear - 1], [most, 5], [most, -most], method=method.name)
    assert answer.cost == most * dear - 5
    assert df.min_cost_flow([0], [0], [-1], [most], method=method.name).cost == -most
    assert df.max_flow([0, 0], [1, 1], [most - 1, 1], 0, 1, method=method.name).value == most


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (df.MinCostProblem([0, 0], [1, 1], [1, -LIMIT // 2], [1, 1]), r"cost\[1\]"),
        (df.MinCostProblem([0], [1], [1], None, [LIMIT, -LIMIT]), "supply totals"),
        (df.MinCostProblem([0], [0], [-1], [LIMIT + 1]), "needs a flow"),
        (df.MaxFlowProblem([0, 0], [1, 1], [LIMIT, LIMIT], 0, 1), "needs a flow"),
    ],
)
def test_beyond_the_limits(method, problem, cause):
    with pytest.raises(df.InputError, match=rf"{cause}.*2\^62.*in a file"):
        outcome(problem, method.name)

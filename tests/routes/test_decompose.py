import numpy as np
import oracles
import pytest

import detflow_nb as df
from detflow_nb._routes import walks


def assert_adds_up(problem, flow, margin=0):
    parts = df.decompose(problem, flow)
    tail, head = np.where(flow < 0, [problem.head, problem.tail], [problem.tail, problem.head])
    size = 1 + max(tail.max(initial=0), head.max(initial=0))
    net = np.bincount(tail, np.abs(flow), size) - np.bincount(head, np.abs(flow), size)
    total = np.zeros_like(flow)
    for routes in (parts.paths, parts.cycles):
        for amount, arcs in routes:
            assert amount > margin and (head[arcs[:-1]] == tail[arcs[1:]]).all()
            assert len(set(tail[arcs])) == len(set(head[arcs])) == len(arcs)
            first, last = tail[arcs[0]], head[arcs[-1]]
            assert first == last if routes is parts.cycles else net[first] > margin and net[last] < -margin
            total[arcs] += amount
    assert np.abs(total - np.abs(flow)).max(initial=0) <= margin
    assert len(parts.paths) + len(parts.cycles) <= np.count_nonzero(flow) + size
    return parts


@pytest.mark.parametrize("batch", [1, 2**16])
def test_any_flow_is_the_sum_of_its_parts(batch, monkeypatch):
    monkeypatch.setattr(walks, "_BATCH", batch)
    for seed in range(150):
        with oracles.naming(seed):
            problem = oracles.awkward_min_cost(seed, nodes=12)
            flow = np.random.default_rng(seed).integers(-2 * (seed % 2), 7, len(problem.tail))
            assert_adds_up(problem, flow)
            assert_adds_up(problem, flow * 0.1, margin=1e-12)


def test_a_result_of_several_sources():
    problem = df.MaxFlowProblem(np.array([0, 1, 2]), np.array([2, 2, 3]), [2, 2**61, 2**61 + 9], [0, 1], 3)
    paths = df.decompose(problem, df.solve(problem)).paths
    assert [(amount, arcs.tolist()) for amount, arcs in paths] == [(2, [0, 2]), (2**61, [1, 2])]
    assert paths[-1][0] == paths[1:][0][0] == 2**61


def test_rounding_leaves_no_crumbs():
    rng = np.random.default_rng(1)
    sent, wanted = rng.integers(1, 99, (2, 60))
    supply = np.append(sent * wanted.sum(), -wanted * sent.sum()) / 7
    problem = df.MinCostProblem(*rng.integers(0, 120, (2, 2000)), rng.integers(1, 99, 2000), None, supply)
    assert df.decompose(problem, df.solve(problem)).paths.amounts.min() > 0.1


def test_a_long_path_and_many_short_cycles_take_linear_time():
    nodes = np.arange(200_000)
    problem = df.MinCostProblem(np.r_[nodes + 1, nodes], np.r_[nodes, nodes + 1], 0)
    parts = df.decompose(problem, np.repeat([1, 3], len(nodes)))
    assert (len(parts.cycles), len(parts.paths), len(parts.paths.arcs)) == (len(nodes), 1, len(nodes))


@pytest.mark.parametrize(
    ("flow", "complaint"), [([1], "1 entries"), ([1, np.nan], r"flow\[1\]"), ([2**62, 2**62], "does not fit")]
)
def test_bad_flows(flow, complaint):
    with pytest.raises(df.InputError, match=complaint):
        df.decompose(df.MinCostProblem([0, 0], [1, 1], 0), flow)

import dataclasses
import io

import networkx as nx
import numpy as np
import oracles
import pytest

import detflow_nb as df
from detflow_nb._reductions import acyclic


def several(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 10))
    m = int(rng.integers(0, 5 * n))
    capacity = np.where(rng.random(m) < 0.15, df.INF, rng.integers(0, 9, m))
    limit = np.where(rng.random(n) < 0.5, df.INF, rng.integers(0, 9, n)) if seed % 3 else None
    nodes = rng.permutation(n).tolist()
    return df.MaxFlowProblem(*rng.integers(0, n, (2, m)), capacity, nodes[: 1 + seed % 2], nodes[2:4], n, limit)


def textbook(problem):
    """Every node is split, and two new terminals are joined to the given ones."""
    n = problem.node_count
    limit = [df.INF] * n if problem.node_capacity is None else problem.node_capacity
    arcs = [(u + n, v, c) for u, v, c in zip(problem.tail, problem.head, problem.capacity, strict=True)]
    arcs += [(v, v + n, limit[v]) for v in range(n)]
    arcs += [(2 * n, v, df.INF) for v in problem.source] + [(v + n, 2 * n + 1, df.INF) for v in problem.sink]
    return oracles.greatest(df.MaxFlowProblem(*np.array(arcs).T, 2 * n, 2 * n + 1))


def has_cycle(problem, flow):
    return not nx.is_directed_acyclic_graph(
        nx.DiGraph(zip(problem.tail[flow > 0], problem.head[flow > 0], strict=True))
    )


def test_several_terminals_and_node_limits(method):
    for seed in method.seeds(150):
        with oracles.naming(seed):
            problem = several(seed)
            answer = oracles.outcome(problem, method.name, acyclic=seed % 2 == 0)
            df.verify(problem, answer)
            if (expected := textbook(problem)) == "unbounded":
                assert problem.tail[answer.arcs[0]] in problem.source and problem.head[answer.arcs[-1]] in problem.sink
                continue
            df.verify(problem, answer.flow)
            side = answer.source_side
            full = np.zeros_like(side) if answer.cut_nodes is None else answer.cut_nodes
            crosses = (side & ~full)[problem.tail] & ~(side | full)[problem.head]
            cut = problem.capacity[crosses].sum() + (problem.node_capacity[full].sum() if full.any() else 0)
            assert answer.value == expected[0] == cut
            assert side[problem.source].all() and not side[problem.sink].any()
            assert seed % 2 or not has_cycle(problem, answer.flow)


def test_limits_keep_their_kind():
    arcs = [0, 1], [1, 2], [5, 5]
    assert df.max_flow(*arcs, 0, 2, node_capacity=[np.inf, 3, np.inf]).flow.dtype == np.int64
    assert df.max_flow(*arcs, {0}, (2,), node_capacity=[None, 2.5, None]).value == 2.5
    assert df.max_flow(*arcs, 0, 2, node_capacity=1).value == 1


def test_verify_holds_a_flow_to_the_node_limits():
    problem = df.MaxFlowProblem([0, 1], [1, 2], [5, 5], 0, 2, node_capacity=[9, 3, 9])
    with pytest.raises(df.VerificationError, match="through node 1"):
        df.verify(problem, [5, 5])
    for wrong in ([2, 2], dataclasses.replace(df.solve(problem), cut_nodes=None)):
        with pytest.raises(df.VerificationError):
            df.verify(problem, wrong)
    with pytest.raises(df.InputError, match="node capacities"):
        df.write_dimacs(problem, io.StringIO())


@pytest.mark.parametrize(
    ("source", "limit", "complaint"),
    [
        ([0, 2], None, "node 2 is both"),
        ([], None, "source is empty"),
        ([0, -1], None, r"source\[1\]"),
        ([True, False, False], None, "not mark"),
        (0, [1, -1, 1], r"node_capacity\[1\]"),
        (0, [1, 1], "sink is 2"),
    ],
)
def test_bad_terminals_and_limits(source, limit, complaint):
    with pytest.raises(df.InputError, match=complaint):
        df.max_flow([0, 1], [1, 2], 5, source, 2, node_capacity=limit)


@pytest.mark.parametrize("budget", [100, 0])
@pytest.mark.parametrize("unit", [1, 1 / 3])
def test_cycles_are_removed_by_the_walk_or_by_a_solve(budget, unit, monkeypatch):
    monkeypatch.setattr(acyclic, "_STEPS_AN_ARC", budget)
    rng = np.random.default_rng(5)
    problem = df.MaxFlowProblem(*rng.integers(0, 60, (2, 900)), rng.integers(1, 50, 900) * unit, 0, 1)
    plain = df.solve(problem, "ipm")
    result = df.solve(problem, "ipm", acyclic=True)
    assert has_cycle(problem, plain.flow) and not has_cycle(problem, result.flow)
    assert result.value == plain.value and (result.flow <= plain.flow).all()
    df.verify(problem, result)

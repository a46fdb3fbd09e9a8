"""Rounding along fractional cycles (Lemma 4.1)."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detflow_nb._graph.network import outflow
from detflow_nb._ipm import rounding
from detflow_nb._runtime import workers
from detflow_nb._runtime.monitor import Monitor


def fractional_flow(rng, nodes, cycles):
    """Arcs in cycles, loops and parallel pairs among them, with fractions in (0, 1) and whole balances."""
    arcs = [(0, 0, 0.0)]
    for _ in range(cycles):
        around, amount = rng.integers(0, nodes, rng.integers(1, 8)), rng.uniform(0.01, 0.99)
        for u, v in zip(around, np.roll(around, 1), strict=True):
            arcs.append((u, v, amount) if rng.random() < 0.5 else (v, u, 1 - amount))
    tail, head, fraction = np.ascontiguousarray(rng.permutation(arcs).T)
    return tail.astype(np.int32), head.astype(np.int32), fraction


def rounded(nodes, tail, head, cost, fraction):
    unit = np.ones(len(tail), np.int64)
    return rounding.round_to_vertex(nodes, tail, head, cost, unit, 0 * unit, fraction.copy(), Monitor(""), True)


def assert_rounds(rng, nodes, cycles, noise):
    tail, head, fraction = fractional_flow(rng, nodes, cycles)
    cost = rng.integers(-50, 51, len(tail)).astype(float)
    noisy = np.clip(fraction + noise * rng.uniform(-1, 1, len(tail)), 0, 1)
    flow = rounded(nodes, tail, head, cost, noisy)
    assert set(flow) <= {0, 1}
    assert np.array_equal(outflow(tail, head, flow, nodes), np.rint(outflow(tail, head, fraction, nodes)))
    assert cost @ flow <= cost @ fraction + 1e-3


@given(st.integers(0, 2**16), st.integers(1, 30), st.integers(0, 40), st.sampled_from([0, 1e-9]))
def test_rounding_keeps_balances_and_never_raises_the_cost(seed, nodes, cycles, noise):
    assert_rounds(np.random.default_rng(seed), nodes, cycles, noise)


def test_rounding_in_several_slices_and_parts(monkeypatch):
    monkeypatch.setattr(rounding, "_ARCS_A_SLICE", 100)
    monkeypatch.setattr(workers, "LEAST_ARCS", 1000)
    assert_rounds(np.random.default_rng(0), 500, 1000, 0)


@pytest.mark.parametrize(("cost", "expected"), [([1.0, 2.0], [1, 0]), ([2.0, 1.0], [0, 1])])
def test_two_halves_go_to_the_cheaper_arc(cost, expected):
    tail, head = np.zeros(2, np.int32), np.ones(2, np.int32)
    assert rounded(2, tail, head, np.array(cost), np.full(2, 0.5)).tolist() == expected


@given(st.integers(0, 2**16))
def test_cancelling_leaves_room_only_on_a_forest(seed):
    rng = np.random.default_rng(seed)
    tail, head = rng.integers(0, 15, (2, 50), np.int32)
    cost, (room, before) = rng.integers(-9, 10, 50).astype(float), rng.integers(0, 6, (2, 50)).astype(float)
    forward, flow = room.copy(), before.copy()
    rounding.cancel_cycles(15, tail, head, cost, forward, flow, Monitor(""))
    assert np.array_equal(forward + flow, room + before) and min(forward.min(), flow.min()) >= 0
    assert not outflow(tail, head, flow - before, 15).any() and cost @ flow <= cost @ before
    free, graph = (forward > 0) & (flow > 0), nx.empty_graph(15, nx.MultiGraph)
    graph.add_edges_from(zip(tail[free], head[free], strict=True))
    assert nx.is_forest(graph)


@given(st.integers(0, 2**16), st.sampled_from([3, 35, 60]))
def test_long_flows_reach_a_vertex_exactly(seed, bits):
    rng = np.random.default_rng(seed)
    tail, head, fraction = fractional_flow(rng, 12, 10)
    whole, room = rng.integers(0, 2**bits // 2, (2, len(tail)))
    capacity = whole + room + 1
    flow = rounding.round_to_vertex(
        12, tail, head, np.ones(len(tail)), capacity, whole.copy(), fraction.copy(), Monitor("")
    )
    assert flow.min() >= 0 and (flow <= capacity).all()
    assert np.array_equal(outflow(tail, head, flow - whole, 12), np.rint(outflow(tail, head, fraction, 12)))
    free, graph = (flow > 0) & (flow < capacity), nx.empty_graph(12, nx.MultiGraph)
    graph.add_edges_from(zip(tail[free], head[free], strict=True))
    assert nx.is_forest(graph)

"""The dynamic min-ratio cycle structure, and the exact cycle that judges it."""

import numpy as np
import pytest
from scipy.optimize import linprog

import detflow_nb as df
from detflow_nb._chain.exact_cycle import explicit_cycle


def random_graph(rng, n, m):
    return *rng.integers(0, n, (2, m)), rng.standard_normal(m), 2.0 ** rng.uniform(0, 3, m)


def incidence(n, tail, head):
    matrix = np.zeros((n, len(tail)))
    np.add.at(matrix, (tail, np.arange(len(tail))), 1)
    np.add.at(matrix, (head, np.arange(len(tail))), -1)
    return matrix


def assert_is_cycle(cycle, n, tail, head, gradient, length):
    assert not (incidence(n, tail[cycle.edges], head[cycle.edges]) @ cycle.flow).any()
    assert cycle.ratio == pytest.approx(gradient[cycle.edges] @ cycle.flow / (length[cycle.edges] @ abs(cycle.flow)))


@pytest.mark.parametrize("seed", range(40))
def test_the_exact_cycle_matches_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 15))
    tail, head, gradient, length = graph = random_graph(rng, n, int(rng.integers(1, 3 * n + 1)))
    matrix = incidence(n, tail, head)
    best = linprog(np.r_[gradient, -gradient], [np.r_[length, length]], [1], np.c_[matrix, -matrix], np.zeros(n)).fun
    cycle = df.min_ratio_cycle(*graph)
    assert (0 if cycle is None else cycle.ratio) == pytest.approx(best, abs=1e-9)
    if cycle is not None:
        assert_is_cycle(cycle, n, *graph)


def assert_heap_is_true(structure, gradient, length):
    """Every stored cycle has the gradient and at most the length that its key was made from."""
    heap, tree = structure._heap, structure._chain.tree.edges()
    for slot in range(1, heap.item[0] + 1, 1 + heap.item[0] // 12):
        edge = heap.item[slot]
        cycle = explicit_cycle(structure._store, tree, structure._cycles.darts_of(edge))
        assert edge in cycle.edges and cycle.ratio <= heap.key[slot] * (1 - 1e-9) + 1e-12


@pytest.mark.parametrize(("seed", "depth"), [(0, 0), (1, 1), (2, 2), (3, 2), (4, 3)])
def test_updates_steps_query_and_detect_agree_with_explicit_vectors(seed, depth):
    rng, n, epsilon = np.random.default_rng(seed), 80, 0.5
    tail, head, gradient, length = random_graph(rng, n, 1200)
    options = df.ChainOptions(depth=depth, reduction=3, kappa=0.02)
    structure = df.DynamicMinRatioCycle(n, tail, head, gradient, length, epsilon=epsilon, options=options)
    alive, flow, moved = np.ones(1200, bool), np.zeros(1200), np.zeros(1200)
    for _ in range(60):
        cycle = structure.find_cycle()
        assert alive[cycle.edges].all() and cycle.ratio <= -0.02
        assert_is_cycle(cycle, n, tail, head, gradient, length)
        assert_heap_is_true(structure, gradient, length)
        assert cycle.ratio <= structure.step(0.4) * (1 - 1e-9)
        move = cycle.flow * 0.4 / -(gradient[cycle.edges] @ cycle.flow)
        flow[cycle.edges] += move
        moved[cycle.edges] += abs(move)
        assert structure.flow() == pytest.approx(flow) and structure.query(cycle.edges[0]) == pytest.approx(
            flow[cycle.edges[0]]
        )
        detected = structure.detect()
        assert set(np.flatnonzero(alive & (moved * length > epsilon * (1 + 1e-9)))) <= set(detected)
        moved[detected] = 0
        changed = np.union1d(detected, cycle.edges[:2])
        gradient[changed], length[changed] = random_graph(rng, n, len(changed))[2:]
        structure.update(changed, gradient[changed], length[changed])
        gone, new = rng.choice(np.flatnonzero(alive)), random_graph(rng, n, 1)
        structure.delete(gone)
        alive[gone] = flow[gone] = 0
        assert structure.insert(*(values[0] for values in new)) == len(tail)
        tail, head, gradient, length = (
            np.r_[old, added] for old, added in zip((tail, head, gradient, length), new, strict=True)
        )
        alive, flow, moved = np.r_[alive, True], np.r_[flow, 0], np.r_[moved, 0]
    assert depth < 2 or sum(structure.rebuilds) > 0


@pytest.mark.parametrize("seed", range(4))
def test_the_chain_comes_within_a_small_factor_of_the_exact_ratio(seed):
    tail, head, gradient, _ = graph = random_graph(np.random.default_rng(seed), 200, 1500)
    gradient[tail == head] = 0
    found = df.DynamicMinRatioCycle(200, *graph, options=df.ChainOptions(depth=2, kappa=1e-6)).find_cycle()
    assert 1 - 1e-9 <= df.min_ratio_cycle(*graph).ratio / found.ratio <= 8


def test_a_gradient_without_downhill_cycles_spends_every_pass_once():
    tail, head, _, length = random_graph(np.random.default_rng(0), 30, 100)
    options = df.ChainOptions(depth=1, reduction=3, pass_limit=2)
    structure = df.DynamicMinRatioCycle(30, tail, head, tail - head, length, options=options)
    assert structure.find_cycle() is None and structure.step(1) is None
    assert structure.shifts == (6, 7 * 6)


def test_a_steep_bridge_hides_no_cycle():
    assert df.min_ratio_cycle([0, 1, 2], [1, 2, 1], [-1e15, -1, -1], [1, 1, 1]).ratio == -1


def test_rounding_error_is_no_cycle_and_no_movement():
    triangle = [0, 1, 2], [1, 2, 0], [0.1, 0.2, -0.3], [1, 1, 1]
    structure = df.DynamicMinRatioCycle(3, *triangle, options=df.ChainOptions(depth=16, reduction=2**16))
    assert structure.step(1) is None and df.min_ratio_cycle(*triangle) is None and sum(structure.shifts) < 20
    structure.update([0], [-1], [1e-20])
    structure.update([0], [-1], [1])
    assert not len(structure.detect())


def test_bad_updates_change_nothing():
    structure = df.DynamicMinRatioCycle(2, [0, 1], [1, 0], [-1, -1], [1, 1])
    for call in (
        lambda: structure.update([0, 2], [1, 1], [1, 1]),
        lambda: structure.update([0, 0], [1, 1], [1, 1]),
        lambda: structure.update([0], [1], [0]),
        lambda: structure.insert(0, 2, 1, 1),
        lambda: structure.delete(5),
        lambda: structure.step(0),
    ):
        with pytest.raises(df.InputError):
            call()
    assert structure.find_cycle().ratio == -1

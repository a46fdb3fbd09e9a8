"""Cost scaling against exact oracles and against the interior point method."""

import oracles
import pytest

METHOD = "push_relabel"


@pytest.mark.parametrize(
    ("count", "nodes", "cost_bits", "flow_bits"),
    [(1500, 8, 3, 3), (300, 40, 1, 2), (400, 40, 12, 8), (300, 8, 50, 3), (300, 8, 58, 55), (200, 30, 30, 40)],
)
def test_awkward_problems(count, nodes, cost_bits, flow_bits):
    for seed in range(count):
        with oracles.naming(seed):
            oracles.assert_solves(oracles.awkward_min_cost(seed, nodes, cost_bits, flow_bits), METHOD)

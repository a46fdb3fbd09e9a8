"""Push-relabel against exact oracles."""

import oracles
import pytest

METHOD = "push_relabel"


@pytest.mark.parametrize(
    ("nodes", "bits", "count"), [(4, 2, 800), (8, 3, 1200), (30, 6, 500), (8, 31, 400), (8, 56, 400)]
)
def test_awkward_problems(nodes, bits, count):
    for seed in range(count):
        with oracles.naming(seed):
            oracles.assert_solves(oracles.awkward_max_flow(seed, nodes, bits), METHOD)

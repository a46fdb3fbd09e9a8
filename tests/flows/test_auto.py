"""The rule by which "auto" picks a method."""

import numpy as np
import pytest

import detflow_nb as df
from asv_benchmarks.generators import SHAPES
from detflow_nb import _methods


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("random_sparse", "push_relabel"),
        ("sparse_assignment", "push_relabel"),
        ("grid", "ipm"),
        ("dense_transport", "simplex"),
        ("segmentation", "pseudoflow"),
    ],
)
def test_large_problems_go_by_their_shape(monkeypatch, shape, expected):
    monkeypatch.setattr(_methods, "_SIMPLEX_ARCS", 0)
    monkeypatch.setattr(_methods, "_INTERIOR_ARCS", 0)
    assert df.solve(SHAPES[shape](2**15)).stats.method == expected


def test_one_long_path_rules_out_cost_scaling(monkeypatch):
    monkeypatch.setattr(_methods, "_SIMPLEX_ARCS", 0)
    core = SHAPES["random_sparse"](2**15)
    path = np.r_[0, len(core.supply) + np.arange(200)]
    ends = np.r_[core.tail, path[:-1]], np.r_[core.head, path[1:]]
    assert df.min_cost_flow(*ends, 1, None, np.r_[core.supply, [0] * 200]).stats.method == "simplex"


def test_small_problems_go_to_the_simplex():
    assert df.solve(SHAPES["random_sparse"](2**12)).stats.method == "simplex"

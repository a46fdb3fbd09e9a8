"""The rule by which "auto" picks a method."""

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


def test_small_problems_go_to_the_simplex():
    assert df.solve(SHAPES["random_sparse"](2**12)).stats.method == "simplex"

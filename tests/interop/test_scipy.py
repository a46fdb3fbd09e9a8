import pickle

import numpy as np
import oracles
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import detflow_nb as df


def random_matrix(seed):
    """Loops, opposite arcs and stored zeros."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 30))
    row, column = np.nonzero(rng.random((size, size)) < rng.choice([0.05, 0.2, 0.7]))
    ends = row.astype(np.int32), column.astype(np.int32)
    return sparse.csr_array((rng.integers(0, 9, len(row), np.int32), ends), shape=(size, size))


def assert_is_flow(matrix, source, sink, result):
    flow, net = result.flow.toarray(), np.zeros(matrix.shape[0], result.flow.dtype)
    net[source], net[sink] = result.flow_value, -result.flow_value
    assert (flow == -flow.T).all()
    assert (flow <= matrix.toarray()).all()
    assert (flow.sum(axis=1) == net).all()


@pytest.mark.parametrize("name", ["auto", "dinic", "edmonds_karp", "push_relabel", "simplex"])
def test_it_agrees_with_scipy(name):
    for seed in range(60):
        with oracles.naming(seed):
            matrix = random_matrix(seed)
            ours, theirs = df.maximum_flow(matrix, 1, 0, method=name), csgraph.maximum_flow(matrix, 1, 0)
            assert ours.flow_value == theirs.flow_value
            assert ours.flow.indptr.tolist() == theirs.flow.indptr.tolist()
            assert ours.flow.indices.tolist() == theirs.flow.indices.tolist()
            assert_is_flow(matrix, 1, 0, ours)


@pytest.mark.parametrize("factor", [2**31 + 1, 2**52 + 1, 0.125])
def test_it_is_right_beyond_int32(factor):
    for seed in range(30):
        matrix = random_matrix(seed)
        scaled = matrix.astype(type(factor)) * factor
        result = df.maximum_flow(scaled, 0, 1)
        assert result.flow_value == int(csgraph.maximum_flow(matrix, 0, 1).flow_value) * factor
        assert_is_flow(scaled, 0, 1, result)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint64, np.float32])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_any_format_gives_csr_of_the_same_family(layout, dtype):
    for family, expected in (("array", sparse.csr_array), ("matrix", sparse.csr_matrix)):
        matrix = getattr(sparse, f"{layout}_{family}")(np.triu(np.ones((3, 3), dtype), 1))
        result = pickle.loads(pickle.dumps(df.maximum_flow(matrix, 0, 2)))
        assert (result.flow_value, type(result.flow)) == (2, expected)


def test_repeated_entries_add_up_without_wrapping_or_changing_the_input():
    matrix = sparse.csr_array((np.array([100, 7, 100], np.int8), [2, 1, 2], [0, 3, 3, 3]), shape=(3, 3))
    assert df.maximum_flow(matrix, 0, 2).flow_value == 200
    assert (matrix.data.tolist(), matrix.indices.tolist()) == ([100, 7, 100], [2, 1, 2])


@pytest.mark.parametrize(
    ("matrix", "source", "sink", "message"),
    [
        (np.ones((2, 2)), 0, 1, "csgraph must be a SciPy sparse"),
        (sparse.csr_array((2, 3)), 0, 1, "csgraph must be square"),
        (sparse.csr_array([[0, -1], [0, 0]]), 0, 1, r"csgraph\[0, 1\] is -1"),
        (sparse.csr_array([[0, 1], [np.nan, 0]]), 0, 1, r"csgraph\[1, 0\] is nan"),
        (sparse.csr_array([[0, 1j], [0, 0]]), 0, 1, "csgraph must hold real numbers"),
        (sparse.csr_array(np.array([[0, 2**63], [0, 0]], np.uint64)), 0, 1, r"csgraph\[0, 1\].*int64"),
        (sparse.coo_array(([2**62] * 4, ([0] * 4, [1] * 4)), shape=(2, 2)), 0, 1, r"csgraph\[0, 1\].*int64"),
        (sparse.csr_array((2, 2)), 0, 2, "sink is 2"),
        (sparse.csr_array((2, 2)), -1, 1, "source is -1"),
        (sparse.csr_array((2, 2)), 1, 1, "source and sink"),
    ],
)
def test_bad_input_is_named(matrix, source, sink, message):
    with pytest.raises(df.InputError, match=message):
        df.maximum_flow(matrix, source, sink)


def test_an_infinite_path_is_shown():
    with pytest.raises(df.UnboundedError, match="along 0 → 1 → 2"):
        df.maximum_flow(sparse.csr_array([[0, np.inf, 1], [0, 0, np.inf], [0, 0, 0]]), 0, 2)

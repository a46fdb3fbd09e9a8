import io
import math
import os
import stat
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import detflow_nb as df
from detflow_nb._files.targets import write_chunks

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")

PROBLEM = df.MinCostProblem([0, 1], [1, 2], [0.05, -3], [4, math.inf], [2, 0, -2])
TEXT = "p min 3 2\nn 1 2\nn 3 -2\na 1 2 0 4 0.05\na 2 3 0 -1 -3\n"


def written(problem, **options):
    text = io.StringIO()
    df.write_dimacs(problem, text, **options)
    return text.getvalue()


def test_each_kind():
    assert written(PROBLEM) == TEXT
    assert written(df.MaxFlowProblem([0], [1], None, 0, 3)) == "c no limit: 1\np max 4 1\nn 1 s\nn 4 t\na 1 2 1\n"


def test_no_limit_is_written_so_that_any_reader_finds_the_optimum():
    problem = df.MaxFlowProblem([0, 0, 3, 1], [1, 3, 1, 2], [None, None, None, 5], 0, 2)
    text = written(problem)
    assert df.read_dimacs(io.StringIO(text)).capacity.tolist() == [df.INF, df.INF, df.INF, 5]
    without_comment = df.read_dimacs(io.StringIO(text.split("\n", 1)[1]))
    assert without_comment.capacity.tolist() == [6, 6, 6, 5]
    both_ways = df.MinCostProblem([0, 0], [1, 1], [1, math.inf], None, [1, -1], [-4, 0])
    assert written(both_ways).endswith("a 1 2 -4 -5 1\na 1 2 0 0 0\n")
    assert written(df.MinCostProblem([1], [0], [7], supply=[-1, 1]), kind="asn") == "p asn 2 1\nn 2\na 2 1 7\n"
    assert written(df.MinCostProblem([], [], [])) == "p min 0 0\n"


NUMBERS = [
    st.integers(-3, 3),
    st.integers(1 - df.INF, df.INF - 1),
    st.integers(-(10**7), 10**7).map(lambda cents: cents / 100),
    st.floats(allow_nan=False, allow_infinity=False).filter(lambda value: abs(value) != 2.0**63),
]


@seeded
@given(st.data(), st.integers(1, 5), st.sampled_from(NUMBERS), st.sampled_from(NUMBERS))
def test_round_trip(data, size, bounds, others):
    def column(numbers):
        return np.array(data.draw(st.lists(numbers, min_size=size, max_size=size)))

    lower, capacity = np.sort([column(bounds), column(bounds)], axis=0)
    unlimited, nodes = column(st.booleans()), st.integers(0, size - 1)
    capacity[unlimited] = df.INF if capacity.dtype.kind == "i" else math.inf
    problem = df.MinCostProblem(column(nodes), column(nodes), column(others), capacity, column(others), lower)
    found = df.read_dimacs(io.StringIO(written(problem)))
    for name in ("tail", "head", "cost", "supply", "lower"):
        assert getattr(found, name).tolist() == getattr(problem, name).tolist()
    assert found.capacity[~unlimited].tolist() == capacity[~unlimited].tolist()
    assert (found.capacity[unlimited] >= df.INF).all()


def test_round_trip_of_many_blocks():
    random = np.random.default_rng(1)
    tail, head, capacity = random.integers(0, 1000, (3, 100_000))
    found = df.read_dimacs(io.StringIO(written(df.MaxFlowProblem(tail, head, capacity / 7, 5, 6, 2000))))
    assert (found.source, found.sink, found.node_count) == (5, 6, 2000)
    assert np.array_equal([found.tail, found.head, found.capacity], [tail, head, capacity / 7])


@pytest.mark.parametrize(
    ("suffix", "start"), [("", b"p min"), (".GZ", b"\x1f\x8b"), (".bz2", b"BZh"), (".xz", b"\xfd")]
)
def test_compression_follows_the_suffix_and_is_repeatable(suffix, start, tmp_path):
    first, second = tmp_path / f"a{suffix}", tmp_path / f"b{suffix}"
    df.write_dimacs(PROBLEM, first)
    df.write_dimacs(PROBLEM, str(second))
    assert first.read_bytes().startswith(start) and first.read_bytes() == second.read_bytes()
    assert written(df.read_dimacs(first)) == TEXT


@pytest.mark.parametrize("mode", ["w+", "w+b"])
def test_wrapped_streams(mode):
    with tempfile.NamedTemporaryFile(mode) as file:
        df.write_dimacs(PROBLEM, file)
        file.seek(0)
        assert file.read() == (TEXT.encode() if "b" in mode else TEXT)


@pytest.mark.parametrize(
    ("problem", "kind", "cause"),
    [
        (PROBLEM, "max", "kind is 'max'"),
        (PROBLEM, "asn", r"supply\[0\] is 2"),
        (df.MinCostProblem([0], [1], [1], supply=[-1, 1]), "asn", r"tail\[0\]"),
        (df.MinCostProblem([0], [1], [math.nan]), None, r"cost\[0\]"),
        (df.MinCostProblem([0], [1], [1], [-1]), None, r"capacity\[0\]"),
        (df.MinCostProblem([0], [2], [1], supply=[0, 0]), None, r"head\[0\]"),
        (df.MaxFlowProblem([0], [1], [1], 0, 0), None, "must differ"),
        (df.MaxFlowProblem([0], [1], [1], 0, 2, 2), None, "sink is 2"),
        (df.MaxFlowProblem([0], [1], [1], 0, 1), "min", "kind is 'min'"),
        ("p min 0 0", None, "problem must be"),
    ],
)
def test_bad_problems_write_nothing(problem, kind, cause, tmp_path):
    with pytest.raises(df.InputError, match=cause):
        df.write_dimacs(problem, tmp_path / "out", kind=kind)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    def chunks():
        yield b"new"
        raise KeyboardInterrupt

    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_chunks(path, chunks())
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_errors_name_the_target(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"out\.min"):
        df.write_dimacs(PROBLEM, tmp_path / "absent" / "out.min")


@posix
def test_links_and_modes_are_kept(tmp_path):
    path, link, fresh = tmp_path / "real", tmp_path / "link", tmp_path / "fresh"
    path.touch()
    df.write_dimacs(PROBLEM, fresh)
    assert fresh.stat().st_mode == path.stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    df.write_dimacs(PROBLEM, link)
    assert link.is_symlink() and path.read_text() == TEXT and stat.S_IMODE(path.stat().st_mode) == 0o640


@posix
def test_pipes_and_open_files_are_written_in_place(tmp_path, capfd):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        df.write_dimacs(PROBLEM, tmp_path / "pipe")
        assert pipe.read() == TEXT
    df.write_dimacs(PROBLEM, "-")
    df.write_dimacs(PROBLEM, "/dev/stdout")
    assert capfd.readouterr().out == TEXT * 2

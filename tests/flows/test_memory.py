import io

import pytest

import detflow_nb as df
from detflow_nb._model import memory

GIB = 2**30


def assert_refused(holder):
    with pytest.raises(df.InputError, match=f"2.8 GiB of memory; this {holder} may use 1.0"):
        df.max_flow([0], [1], [1], 0, 3 * 10**7)
    with pytest.raises(df.InputError, match=f"line 1.*this {holder}"):
        df.read_dimacs(io.StringIO("p min 30000000 0"))


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/", {"memory.max": GIB}),
        ("0::/pod/job", {"pod/job/memory.max": "max", "pod/memory.max": GIB}),
        ("5:cpu:/\n4:memory:/seen/from/outside\n0::/", {"memory/memory.limit_in_bytes": GIB}),
    ],
)
def test_the_limit_of_a_container_is_seen(tmp_path, monkeypatch, membership, limits):
    for name, text in (limits | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert_refused("container")


@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_limit_of_the_process_is_seen(monkeypatch, name):
    resource = pytest.importorskip("resource")
    limits = {getattr(resource, name): GIB}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert_refused("process")

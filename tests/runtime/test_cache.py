"""The kernel cache never runs old code, and no fault of the disk is an error. Each `load` stands for a new process."""

import importlib
import os
import sys
from pathlib import Path

import pytest

HEADER = "from typing import NamedTuple\nfrom detflow_nb._jit import inner, kernel\n"
LEAF = HEADER + "STEP = {}\n@inner\ndef number():\n    return STEP\n"
TOP = HEADER + "import toy_leaf\n@kernel\ndef answer():\n    return 2 * toy_leaf.number()\n"
FIELDS = (
    HEADER + "Two = NamedTuple('Two', [('{}', int), ('{}', int)])\n"
    "@kernel\ndef first(two):\n    return two.a\ndef answer():\n    return first(Two(1, 2))\n"
)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))

    def load(leaf, top=TOP):
        for name, source in (("toy_leaf", leaf), ("toy_top", top)):
            (tmp_path / f"{name}.py").write_text(source)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("toy_top").answer

    return load


def value_and_hits(answer):
    return answer(), sum(answer.stats.cache_hits.values())


def test_a_kernel_follows_a_constant_in_another_file(load, tmp_path):
    assert value_and_hits(load(LEAF.format(1))) == (2, 0)
    assert value_and_hits(load(LEAF.format(1))) == (2, 1)
    assert value_and_hits(load(LEAF.format(2))) == (4, 0)
    assert len(list(tmp_path.rglob("*.nbc"))) == 2  # The old ones are gone.


def test_a_kernel_follows_the_order_of_its_argument_s_fields(load):
    assert load("", FIELDS.format("a", "b"))() == 1
    assert load("", FIELDS.format("b", "a"))() == 2


@pytest.mark.parametrize("size", [0, 20, 900])
def test_a_cut_off_file_is_compiled_again(load, tmp_path, size):
    load(LEAF.format(1))()
    for path in tmp_path.rglob("*.nbc"):
        os.truncate(path, size)
    assert value_and_hits(load(LEAF.format(1))) == (2, 0)
    assert value_and_hits(load(LEAF.format(1))) == (2, 1)


def test_a_full_disk_leaves_no_piece_and_revives_no_old_code(load, tmp_path, monkeypatch):
    def write_a_little(path, content, write=Path.write_bytes):
        write(path, content[:100])
        raise OSError("No space left on device")

    load(LEAF.format(1))()
    before = set(tmp_path.rglob("*.nbc*"))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_a_little)
        assert load(LEAF.format(2))() == 4
    assert set(tmp_path.rglob("*.nbc*")) == before
    assert value_and_hits(load(LEAF.format(2))) == (4, 0)

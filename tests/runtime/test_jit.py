import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import detflow_nb as df

pytestmark = pytest.mark.slow

CALLEE = "from detflow_nb._jit import inner\n\n@inner\ndef number():\n    return {}\n"
CALLER = (
    "from detflow_nb._jit import kernel\nfrom detflow_nb.{callee} import {name} as callee\n\n"
    "@kernel\ndef twice():\n    return 2 * callee()\n"
)
CALL = "from detflow_nb.outer import twice; print(twice(), sum(twice.stats.cache_hits.values()))"


def python(code, folder=None, **variables):
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=os.environ | variables, text=True).split()


def test_a_cached_kernel_follows_a_change_two_files_away(tmp_path):
    package = tmp_path / "detflow_nb"
    shutil.copytree(Path(df.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "middle.py").write_text(CALLER.format(callee="leaf", name="number"))
    (package / "outer.py").write_text(CALLER.format(callee="middle", name="twice"))

    def value_and_hits(number):
        (package / "leaf.py").write_text(CALLEE.format(number))
        return python(CALL, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    assert value_and_hits(1) == ["4", "0"]
    assert value_and_hits(1) == ["4", "1"]
    assert value_and_hits(2) == ["8", "0"]


def test_importing_the_package_does_not_import_numba():
    code = "import sys, detflow_nb as df; df.MinCostProblem, df.InputError, df.INF; print('numba' in sys.modules)"
    assert python(code) == ["False"]


def test_every_public_name_loads():
    assert all(getattr(df, name) is not None for name in df.__all__)

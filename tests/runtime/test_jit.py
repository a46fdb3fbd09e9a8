import os
import subprocess
import sys

import pytest

import detflow_nb as df

pytestmark = pytest.mark.slow


def python(code, **variables):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True)


def test_importing_the_package_does_not_import_numba():
    code = "import sys, detflow_nb as df; df.MinCostProblem, df.InputError, df.INF; print('numba' in sys.modules)"
    assert python(code).stdout == "False\n"


def test_a_disabled_compiler_is_named():
    error = python("import detflow_nb as df; df.max_flow([0], [1], [1], 0, 1)", NUMBA_DISABLE_JIT="1").stderr
    assert "NUMBA_DISABLE_JIT" in error.splitlines()[-1]


def test_every_public_name_loads():
    assert all(getattr(df, name) is not None for name in df.__all__)

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import detflow_nb as df

pytestmark = pytest.mark.slow

SOLVE = "import detflow_nb as df; print(df.__file__, df.max_flow([0, 1], [1, 2], [3, 2], 0, 2).value)"


def test_the_package_runs_from_a_read_only_copy(tmp_path):
    package = tmp_path / "detflow_nb"
    shutil.copytree(Path(df.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    folders = [tmp_path, *(path for path in tmp_path.rglob("*") if path.is_dir())]
    # Root ignores permissions, so a plain file also stands wherever a cache folder would go.
    for folder in folders:
        (folder / "__pycache__").touch()
    home = str(tmp_path / "__pycache__")
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    variables |= {"HOME": home, "XDG_CACHE_HOME": home}
    before = sorted(tmp_path.rglob("*"))
    for path in (tmp_path, *before):
        path.chmod(0o555)
    try:
        output = subprocess.check_output([sys.executable, "-c", SOLVE], cwd=tmp_path, env=variables, text=True)
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert output.split() == [str(package / "__init__.py"), "2"]
    assert sorted(tmp_path.rglob("*")) == before


def test_the_public_names_load_without_any_extra():
    extras = ["dask", "distributed", "matplotlib", "networkx", "ot"]
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({extras})); from detflow_nb import *; print(transport.__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["transport"]

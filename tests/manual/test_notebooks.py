"""Every notebook is stored without outputs, and runs from top to bottom on this interpreter."""

import json
from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

FOLDER = Path(__file__).parents[2] / "notebooks"
each_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a notebook, and returns the outputs of all its cells."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)

    def outputs(notebook):
        # With no folders to search, the only kernel is ipykernel's own, which starts sys.executable.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        # The limit allows for compiling every kernel that a cell needs.
        nbclient.NotebookClient(notebook, km=manager, timeout=900).execute(cwd=str(FOLDER), cleanup_kc=True)
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    return outputs


@each_notebook
def test_is_stored_without_outputs(path):
    stored = json.loads(path.read_text(encoding="utf-8"))
    assert len({cell["id"] for cell in stored["cells"]}) == len(stored["cells"])
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in stored["cells"])
    nbformat.validate(stored)


@pytest.mark.slow
@each_notebook
def test_runs_and_draws_without_warnings(path, run):
    outputs = run(nbformat.read(path, as_version=4))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]


@pytest.mark.slow
def test_progress_shows_a_bar(run):
    code = "import detflow_nb as df\ndf.min_cost_flow([0, 0], [1, 1], [1, 2], 5, [7, -7], method='ipm', progress=True)"
    shown = str(run(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])))
    assert "%|" in shown and "<MinCostResult: cost 9 on 2 arcs, by ipm>" in shown

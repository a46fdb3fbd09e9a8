"""The examples in the manual and the docstrings run, and the manual's references are real."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import detflow_nb as df

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCE = Path(df.__file__).parent


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>>" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples_in_the_manual(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    text = page.read_text("utf-8").replace("\n```", "\n\n```")  # A fence is not part of an example's output.
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(SOURCE.rglob("*.py")) if ">>>" in path.read_text("utf-8")],
    ids=lambda path: path.name,
)
def test_examples_in_docstrings(path):
    module = importlib.import_module(".".join(path.relative_to(SOURCE.parent).with_suffix("").parts))
    outcome = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert outcome.attempted > 0 and outcome.failed == 0


def test_every_public_name_is_in_the_api_page():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in df.__all__ if not re.search(rf"\b{name}\b", text)] == []


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_paper_map_names_real_files_and_tests():
    text = (ROOT / "docs" / "paper.md").read_text("utf-8")
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(_\w+/\w+\.py)`", text) if not (SOURCE / name).exists()] == []
    assert [name for name in re.findall(r"`(test_\w+|Test\w+)`", text) if name not in tests] == []

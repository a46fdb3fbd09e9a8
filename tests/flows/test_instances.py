"""Public DIMACS files with known optima. They are kept beside the checkout, not in it."""

import csv
from pathlib import Path

import pytest

import detflow_nb as df

FOLDER = Path(__file__).parents[3] / "shared" / "instances"
TABLE = FOLDER / "expected.tsv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else []
_LARGE = 10_000


def case(row):
    return pytest.param(row, id=row["file"], marks=[pytest.mark.slow] if int(row["arcs"]) > _LARGE else [])


@pytest.mark.skipif(not ROWS, reason="the instance files are absent")
@pytest.mark.parametrize("row", [case(row) for row in ROWS])
def test_known_optimum(method, row):
    if int(row["arcs"]) > method.most_arcs:
        pytest.skip(f"too large for {method.name}")
    problem = df.read_dimacs(FOLDER / row["file"])
    answer = df.solve(problem, method=method.name)
    assert (answer.value if row["kind"] == "max" else answer.cost) == int(row["optimum"])
    df.verify(problem, answer)

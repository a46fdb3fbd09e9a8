"""The table of docs/ipm.md: what "ipm" takes on each shape. Run `python -m asv_benchmarks.interior` on Linux."""

import argparse
import dataclasses
import math
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import detflow_nb as df
from detflow_nb._runtime.allocator import return_freed_memory

from .generators import SHAPES
from .hard_shapes import HARD_SHAPES

Problem = df.MinCostProblem | df.MaxFlowProblem
_ALL = SHAPES | HARD_SHAPES


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _resident(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _measured(problem: Problem) -> tuple[float, int, int]:
    """Seconds, batch steps, and the rise in peak memory."""
    return_freed_memory(len(problem.tail))
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    before, start = _resident("VmRSS"), time.perf_counter()
    steps = df.solve(problem, "ipm").stats.batch_steps
    return time.perf_counter() - start, steps, _resident("VmHWM") - before


def _in_floats(problem: Problem) -> Problem:
    """Each cost gains a random fraction. A maximum flow has none, so each capacity does."""
    field = "cost" if isinstance(problem, df.MinCostProblem) else "capacity"
    values = getattr(problem, field) + np.random.default_rng(0).random(len(problem.tail))
    return dataclasses.replace(problem, **{field: values})


def _row(shape: str, small_size: int, large_size: int) -> str:
    small, large = _ALL[shape](2**small_size), _ALL[shape](2**large_size)
    floats = _in_floats(small)
    small_time, float_time = (min(_measured(problem)[0] for _ in range(2)) for problem in (small, floats))
    large_time, steps, peak = _measured(large)
    keys = np.random.default_rng(0).random(len(large.tail))
    sorts = large_time / _seconds(lambda: np.argsort(keys, kind="stable"))
    growth = math.log(large_time / small_time) / math.log(len(large.tail) / len(small.tail))
    cells = f"{sorts:.0f}", f"{growth:.2f}", steps, peak // len(large.tail), f"{float_time / small_time:.1f}"
    return "| " + " | ".join(map(str, (shape, *cells))) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", default=list(_ALL), choices=_ALL)
    parser.add_argument("--sizes", nargs=2, type=int, default=[17, 20], help="log2 of the arc counts")
    options = parser.parse_args()
    df.solve(SHAPES["layered"](2**19), "ipm")  # Load the kernels that only large inputs reach.
    print("| shape | sorts | growth | batch steps | bytes an arc | floats over integers |\n" + "| --- " * 6 + "|")
    for shape in options.shapes:
        print(_row(shape, *options.sizes), flush=True)


if __name__ == "__main__":
    main()

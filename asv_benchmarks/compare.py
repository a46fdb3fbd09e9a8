"""Time the library beside its peers, arrays in to flows out, and check that all find the same optimum.

python -m asv_benchmarks.compare --sizes 14 17 --plot ratios.png
"""

import argparse
import math
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import detflow_nb as df
from asv_benchmarks.generators import SHAPES
from asv_benchmarks.hard_shapes import HARD_SHAPES
from asv_benchmarks.peers import installed_peers

ALL_SHAPES = SHAPES | HARD_SHAPES
# A call is repeated until it has had this many seconds or this many runs, and its best time counts.
_SECONDS, _RUNS = 0.25, 7
# A peer is stopped at this many times our time, and counts as having taken that long.
_PATIENCE = 10
# The seconds that a peer has besides, for its process to start.
_GRACE = 0.1


class Row(NamedTuple):
    shape: str
    size: int  # log2 of the arc count.
    method: str
    seconds: float
    peer: str  # The fastest one that is installed.
    peer_seconds: float

    @property
    def ratio(self) -> float:
        return self.seconds / self.peer_seconds


def _timed(call: Callable[[], Any], after_each: Callable[[], Any] = lambda: None) -> tuple[float, Any]:
    deadline, best = time.perf_counter() + _SECONDS, math.inf
    for _ in range(_RUNS):
        began = time.perf_counter()
        outcome = call()
        best = min(best, time.perf_counter() - began)
        after_each()
        if time.perf_counter() > deadline:
            break
    return best, outcome


def _timed_within(call: Callable[[], int], limit: float) -> tuple[float, int] | None:
    """None if one run takes longer than the limit. A compiled peer can be stopped only by ending its process."""
    if "fork" not in multiprocessing.get_all_start_methods():
        return _timed(call)
    context = multiprocessing.get_context("fork")
    results, has_run = context.SimpleQueue(), context.Event()
    child = context.Process(target=lambda: results.put(_timed(call, has_run.set)))
    child.start()
    try:
        if has_run.wait(limit + _GRACE):
            child.join()
        if child.exitcode:
            print(f"a peer has crashed with code {child.exitcode}, and is left out", file=sys.stderr)
        return None if results.empty() else results.get()
    finally:
        child.kill()
        child.join()


def _row(shape: str, size: int, method: str, seed: int) -> Row:
    problem = ALL_SHAPES[shape](2**size, seed)
    df.solve(problem, method)  # This may compile or load kernels.
    seconds, result = _timed(partial(df.solve, problem, method))
    optimum = result.value if isinstance(result, df.MaxFlowResult) else result.cost
    peers = installed_peers(shape, problem)
    best, name = (_PATIENCE * seconds, "all stopped") if peers else (math.inf, "none")
    for peer in peers:
        peer.solve(SHAPES["layered" if isinstance(result, df.MaxFlowResult) else "dense_transport"](256))  # It loads.
        if timing := _timed_within(partial(peer.solve, problem), best):
            if timing[1] != optimum:
                raise AssertionError(f"{shape} at 2^{size}: we find {optimum}, and {peer.name} finds {timing[1]}")
            best, name = min((best, name), (timing[0], peer.name))
    return Row(shape, size, result.stats.method, seconds, name, best)


def compare(shapes: Iterable[str], sizes: Iterable[int], method: str = "auto", seed: int = 0) -> list[Row]:
    return [_row(shape, size, method, seed) for shape in shapes for size in sizes]


def table(rows: list[Row]) -> str:
    """Markdown. A ratio below 1 means that we are faster, and losses are in bold."""
    lines = ["| shape | arcs | method | seconds | fastest peer | ratio |", "|" + " --- |" * 6]
    for row in rows:
        ratio = "" if row.ratio == 0 else f"{row.ratio:.2f}" if row.ratio <= 1 else f"**{row.ratio:.2f}**"
        lines.append(f"| {row.shape} | 2^{row.size} | {row.method} | {row.seconds:.2g} | {row.peer} | {ratio} |")
    return "\n".join(lines)


def draw(rows: list[Row]) -> Any:
    """A line for each shape, with a dot for each size: left of the middle we are faster."""
    from matplotlib import pyplot

    rows = [row for row in rows if row.ratio > 0]
    worst = {row.shape: row.ratio for row in sorted(rows, key=lambda row: row.ratio)}
    shapes = sorted(worst, key=worst.get, reverse=True)
    axes = pyplot.subplots(figsize=(7.5, 1.6 + 0.22 * len(shapes)), layout="constrained")[1]
    for size, marker in zip(sorted({row.size for row in rows}), "oDs^v", strict=False):
        chosen = [row for row in rows if row.size == size]
        places = [shapes.index(row.shape) for row in chosen]
        axes.semilogx([row.ratio for row in chosen], places, marker, markersize=6, label=f"$2^{{{size}}}$ arcs")
    right = max([3, *(1.2 * ratio for ratio in worst.values())])
    axes.axvspan(1, right, color="tab:red", alpha=0.08)
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xticks([0.1, 0.2, 0.5, 1, 2], ["10× faster", "5× faster", "2× faster", "equal", "2× slower"])
    axes.set_yticks(range(len(shapes)), shapes)
    axes.set(xlim=(0.9 / _PATIENCE, right), title="detflow-nb against the fastest peer")
    axes.minorticks_off()
    axes.grid(axis="y", alpha=0.3)
    if rows:
        axes.legend(loc="upper right")
    return axes


def main() -> None:
    parser = argparse.ArgumentParser(description="Time detflow-nb beside the peers that are installed.")
    parser.add_argument("--shapes", nargs="+", choices=ALL_SHAPES, default=list(ALL_SHAPES))
    parser.add_argument("--sizes", nargs="+", type=int, default=[14, 17], help="log2 of the arc counts")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", help="a picture file to write")
    options = parser.parse_args()
    rows = compare(options.shapes, options.sizes, options.method, options.seed)
    print(table(rows))
    if ratios := [row.ratio for row in rows if row.ratio > 0]:
        print(f"\nThe geometric mean of the ratios is {statistics.geometric_mean(ratios):.2f}.")
    if options.plot:
        draw(rows).figure.savefig(options.plot, dpi=110)


if __name__ == "__main__":
    main()

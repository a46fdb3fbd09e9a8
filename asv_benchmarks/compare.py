"""Time the library beside its peers, arrays in to flows out, and check that all find the same optimum.

python -m asv_benchmarks.compare --sizes 14 17 20 --plot scaling.png
"""

import argparse
import itertools
import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import detflow_nb as df
from asv_benchmarks.generators import SHAPES
from asv_benchmarks.peers import installed_peers

# A call is repeated until it has had this many seconds or this many runs, and its best time counts.
_SECONDS, _RUNS = 0.5, 7


class Row(NamedTuple):
    shape: str
    size: int  # log2 of the arc count.
    method: str
    seconds: float
    peer: str  # The fastest one that is installed.
    peer_seconds: float


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    deadline, best = time.perf_counter() + _SECONDS, math.inf
    for _ in range(_RUNS):
        began = time.perf_counter()
        outcome = call()
        best = min(best, time.perf_counter() - began)
        if time.perf_counter() > deadline:
            break
    return best, outcome


def compare(shapes: Iterable[str], sizes: Iterable[int], method: str = "auto", seed: int = 0) -> list[Row]:
    rows, loaded = [], set()
    for shape, size in itertools.product(shapes, sizes):
        problem = SHAPES[shape](2**size, seed)
        seconds, result = _timed(partial(df.solve, problem, method))
        if result.stats.method not in loaded:  # That run may have compiled or loaded kernels.
            seconds, result = _timed(partial(df.solve, problem, method))
            loaded.add(result.stats.method)
        optimum, times = result.value if isinstance(result, df.MaxFlowResult) else result.cost, {"none": math.inf}
        for peer in installed_peers(shape, problem):
            peer.solve(SHAPES[shape](256))
            times[peer.name], theirs = _timed(partial(peer.solve, problem))
            if theirs != optimum:
                raise AssertionError(f"{shape} at 2^{size}: we find {optimum}, and {peer.name} finds {theirs}")
        peer_name = min(times, key=times.get)
        rows.append(Row(shape, size, result.stats.method, seconds, peer_name, times[peer_name]))
    return rows


def table(rows: list[Row]) -> str:
    """Markdown. A ratio below 1 means that we are faster."""
    lines = ["| shape | arcs | method | seconds | fastest peer | its seconds | ratio |", "|" + " --- |" * 7]
    for shape, size, method, seconds, peer, theirs in rows:
        against = f"{theirs:.3g} | {seconds / theirs:.2f}" if theirs < math.inf else " | "
        lines.append(f"| {shape} | 2^{size} | {method} | {seconds:.3g} | {peer} | {against} |")
    return "\n".join(lines)


def draw(rows: list[Row]) -> Any:
    """Time against size on log-log axes: solid for us, dashed for the fastest peer."""
    from matplotlib import pyplot

    axes = pyplot.subplots(figsize=(8, 5.5), layout="constrained")[1]
    for shape, group in itertools.groupby(rows, lambda row: row.shape):
        _, sizes, _, ours, _, theirs = zip(*group, strict=True)
        arcs = [2**size for size in sizes]
        (line,) = axes.loglog(arcs, ours, "o-", label=shape, markersize=4)
        axes.loglog(arcs, theirs, "x--", color=line.get_color(), alpha=0.6, linewidth=1)
    axes.set(xlabel="arcs", ylabel="seconds", title="detflow-nb (solid) and the fastest peer (dashed)")
    axes.set_xscale("log", base=2)
    axes.legend(fontsize="small")
    return axes


def main() -> None:
    parser = argparse.ArgumentParser(description="Time detflow-nb beside the peers that are installed.")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--sizes", nargs="+", type=int, default=[14, 17], help="log2 of the arc counts")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", help="a picture file to write")
    options = parser.parse_args()
    rows = compare(options.shapes, options.sizes, options.method, options.seed)
    print(table(rows))
    if options.plot:
        draw(rows).figure.savefig(options.plot, dpi=110)


if __name__ == "__main__":
    main()

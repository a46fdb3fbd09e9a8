"""The pure tree chain: time, steps, shifts, and the quality of its cycles, against depth and reduction.

    python -m asv_benchmarks.chain

prints the table of docs/paper.md.
"""

import time

import numpy as np

import detflow_nb as df

from .generators import SHAPES

ARCS = 2**12
SETTINGS = ((0, 8), (1, 4), (1, 8), (1, 16), (2, 4), (2, 8), (3, 4))


def cycle_quality(shape: str, options: df.ChainOptions) -> float:
    """The median share of the exact ratio that the chain's first cycle reaches, for random gradients and lengths."""
    problem, shares = SHAPES[shape](ARCS), []
    tail, head = problem.tail, problem.head
    first_cycle = df.ChainOptions(depth=options.depth, reduction=options.reduction, kappa=1e-6)
    for seed in range(9):
        rng = np.random.default_rng(seed)
        length = 2 ** rng.uniform(0, 10, len(tail))
        gradient = length * rng.uniform(-1, 1, len(tail))  # As in the method, where |g| is about ℓ.
        found = df.DynamicMinRatioCycle(len(problem.supply), tail, head, gradient, length, options=first_cycle)
        shares.append(found.find_cycle().ratio / df.min_ratio_cycle(tail, head, gradient, length).ratio)
    return float(np.median(shares))


class Chain:
    params = (("random_sparse", "grid"), SETTINGS)
    param_names = ("shape", "depth and reduction")
    number, repeat, rounds, warmup_time, timeout = 1, 1, 1, 0, 600

    def setup(self, shape: str, setting: tuple[int, int]) -> None:
        self.options = df.ChainOptions(depth=setting[0], reduction=setting[1])
        df.solve(SHAPES[shape](2**9), "chain")
        self.problem = SHAPES[shape](ARCS)

    def solve(self) -> df.Stats:
        return df.solve(self.problem, "chain", options=self.options).stats

    def time_solve(self, shape: str, setting: tuple[int, int]) -> None:
        self.solve()

    def track_steps_an_arc(self, shape: str, setting: tuple[int, int]) -> float:
        return self.solve().cycle_steps / len(self.problem.tail)

    def track_cycle_quality(self, shape: str, setting: tuple[int, int]) -> float:
        return cycle_quality(shape, self.options)

    track_steps_an_arc.unit, track_cycle_quality.unit = "steps", "share of the best ratio"


def main() -> None:
    print("| shape | d | k | cycle quality | steps an arc | shifts | rebuilds | seconds |\n|" + " --- |" * 8)
    for shape in Chain.params[0]:
        for setting in SETTINGS:
            case = Chain()
            case.setup(shape, setting)
            began, stats, ended = time.perf_counter(), case.solve(), time.perf_counter()
            steps, quality = stats.cycle_steps / len(case.problem.tail), cycle_quality(shape, case.options)
            counts = f"{steps:.0f} | {sum(stats.shifts)} | {sum(stats.rebuilds)}"
            print(f"| {shape} | {setting[0]} | {setting[1]} | {quality:.2f} | {counts} | {ended - began:.1f} |")


if __name__ == "__main__":
    main()

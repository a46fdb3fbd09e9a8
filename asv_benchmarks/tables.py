"""The time that tables, shortfalls, paths and the OR-Tools classes add around a solve."""

import dataclasses
import os
import tempfile
from pathlib import Path

import pandas as pd

import detflow_nb as df
from detflow_nb._cli import main
from detflow_nb.ortools.min_cost_flow import SimpleMinCostFlow

from .generators import grid


class _OnAGrid:
    number, repeat, rounds, warmup_time, timeout = 1, 3, 1, 0, 600

    def setup(self) -> None:
        self.problem = grid(2**17)
        self.result = df.solve(self.problem)


class Tables(_OnAGrid):
    def setup(self) -> None:
        super().setup()
        problem = self.problem
        names = "site " + pd.Series(range(len(problem.supply))).astype(str)
        ends = {"from": names.array[problem.tail], "to": names.array[problem.head]}
        self.arcs = pd.DataFrame(ends | {"cost": problem.cost, "capacity": problem.capacity})
        self.nodes = pd.DataFrame({"node": names, "supply": problem.supply})
        self.folder = tempfile.TemporaryDirectory()
        self.paths = [str(Path(self.folder.name, name)) for name in ("arcs.csv", "nodes.csv")]
        for table, path in zip((self.arcs, self.nodes), self.paths, strict=True):
            table.to_csv(path, index=False)
        self.time_csv()

    def teardown(self) -> None:
        self.folder.cleanup()

    def time_frames(self) -> None:
        df.solve_table(self.arcs, self.nodes)

    def time_csv(self) -> None:
        assert main(["solve", self.paths[0], "--nodes", self.paths[1], "--output", os.devnull]) == 0


class Variants(_OnAGrid):
    def setup(self) -> None:
        super().setup()
        self.time_partial()
        self.time_decompose()

    def time_partial(self) -> None:
        supply = self.problem.supply
        df.solve(dataclasses.replace(self.problem, supply=supply + supply.clip(0)), partial=True)

    def time_decompose(self) -> None:
        df.decompose(self.problem, self.result)

    def time_ortools_arc_by_arc(self) -> None:
        problem = self.problem
        solver = SimpleMinCostFlow()
        columns = (values.tolist() for values in (problem.tail, problem.head, problem.capacity, problem.cost))
        arcs = list(map(solver.add_arc_with_capacity_and_unit_cost, *columns))
        solver.set_nodes_supplies(range(len(problem.supply)), problem.supply)
        solver.solve()
        list(map(solver.flow, arcs))

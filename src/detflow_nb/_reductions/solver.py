"""The plain solves of one reduction, which share its method and its time limit."""

import dataclasses
from collections.abc import Callable
from typing import Any

from detflow_nb._model.problems import Problem
from detflow_nb._model.results import Progress
from detflow_nb._runtime.deadline import Deadline


class Solver:
    def __init__(self, solve: Callable[..., Any], time_limit: float | None, progress: Any, trace: bool) -> None:
        self.deadline = Deadline(time_limit)
        self._solve = solve
        self._progress = progress
        self._trace = trace
        self._fraction = 0.0

    def main(self, problem: Problem, **more: Any) -> Any:
        """A solve that the caller's `progress` and `trace` follow."""
        progress = self._report if callable(self._progress) else self._progress
        return self.aside(problem, progress=progress, trace=self._trace, **more)

    def aside(self, problem: Problem, **more: Any) -> Any:
        with self.deadline.remaining() as left:
            return self._solve(problem, time_limit=left, **more)

    def _report(self, report: Progress) -> None:
        """The fraction must not fall when a solve follows one that failed."""
        self._fraction = max(self._fraction, report.fraction)
        self._progress(dataclasses.replace(report, fraction=self._fraction))

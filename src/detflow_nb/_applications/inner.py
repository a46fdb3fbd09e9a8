"""Run the flow solves inside an application under that application's one deadline, progress report and counts."""

import contextlib

import numpy as np
from numpy.typing import ArrayLike

from detflow_nb._convex.result import ConvexResult
from detflow_nb._convex.solve import convex_flow
from detflow_nb._flows import min_cost_flow
from detflow_nb._methods import convex_method
from detflow_nb._model.arrays import Array, Floats, Ints
from detflow_nb._model.results import Progress
from detflow_nb._model.validation import real
from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb._runtime.watch import watched
from detflow_nb.costs import Cost


def watched_solve(
    tol: float, method: str, time_limit: float | None, progress: Callback | bool | None
) -> contextlib.AbstractContextManager[Monitor]:
    real("tol", tol, 0.0, 1.0, strict=True)
    return watched(convex_method(method), time_limit, progress)


def inner_flow(
    tail: Ints, head: Ints, cost: Cost, lower: ArrayLike, capacity: Floats, supply: Floats, tol: float, monitor: Monitor
) -> ConvexResult:
    def relay(report: Progress) -> None:
        monitor.other_steps = report.steps
        monitor.report(report.fraction)

    monitor.check()
    found = convex_flow(tail, head, cost, capacity, supply, lower=lower, tol=tol, method=monitor.method, progress=relay)
    stats = found.stats
    monitor.batch_steps += stats.batch_steps
    monitor.cycle_steps += stats.cycle_steps
    monitor.spent_games += stats.spent_games
    monitor.level_count, monitor.other_steps = max(monitor.level_count, len(stats.shifts)), 0
    monitor.shifts.update(dict(enumerate(stats.shifts)))
    monitor.rebuilds.update(dict(enumerate(stats.rebuilds)))
    return found


def any_flow(tail: Ints, head: Ints, supply: Array, monitor: Monitor) -> Array:
    """Some flow that meets the supplies over uncapacitated arcs."""
    free = np.zeros(len(tail), np.int64)
    return min_cost_flow(tail, head, free, supply=supply, progress=lambda _: monitor.check()).flow

"""Solve independent problems side by side, one task each, on threads or on any executor."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterable, Sized
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor

from detflow_nb._flows import solve
from detflow_nb._methods import check_method
from detflow_nb._model.errors import FlowError, InputError
from detflow_nb._model.problems import Problem
from detflow_nb._model.results import Progress, Result
from detflow_nb._model.validation import real
from detflow_nb._runtime.monitor import Callback
from detflow_nb._runtime.workers import on_one_core, usable_cores

Outcome = Result | Exception


def solve_many(
    problems: Iterable[Problem],
    executor: Executor | None = None,
    *,
    method: str = "auto",
    time_limit: float | None = None,
) -> list[Outcome]:
    """Each problem's result, in order. A problem that fails has its error in its place: nothing is raised for it.

    The default is a thread for each core, and each of several problems keeps to one. A given `executor` is left
    running. `time_limit` is for each problem.

    >>> from detflow_nb import MaxFlowProblem
    >>> [result.value for result in solve_many(MaxFlowProblem([0], [1], [size], 0, 1) for size in (3, 5))]
    [3, 5]
    """
    if not isinstance(problems, Iterable):
        raise InputError(f"problems must be an iterable of problems, not {type(problems).__name__}")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
    limit = None if time_limit is None else real("time_limit", time_limit)
    is_alone = isinstance(problems, Sized) and len(problems) == 1
    task = functools.partial(_attempt, method=check_method(method), time_limit=limit, is_alone=is_alone)
    return _on_threads(task, problems) if executor is None else _gather(executor, task, problems)


def _attempt(
    problem: Problem, method: str, time_limit: float | None, is_alone: bool, progress: Callback | None = None
) -> Outcome:
    try:
        with contextlib.nullcontext() if is_alone else on_one_core():
            return solve(problem, method, time_limit=time_limit, progress=progress)
    except FlowError as error:
        error.__context__ = None
        return error.with_traceback(None)  # The frames would keep the solver's arrays alive.


def _on_threads(task: Callable[..., Outcome], problems: Iterable[Problem]) -> list[Outcome]:
    """Only the main thread sees Ctrl-C, so the others learn of it when they next report progress."""
    abandoned = threading.Event()

    def stop_if_abandoned(_: Progress) -> None:
        if abandoned.is_set():
            raise CancelledError

    with ThreadPoolExecutor(usable_cores()) as pool:
        try:
            return _gather(pool, functools.partial(task, progress=stop_if_abandoned), problems)
        finally:
            abandoned.set()


def _gather(executor: Executor, task: Callable[..., Outcome], problems: Iterable[Problem]) -> list[Outcome]:
    futures: list[Future[Outcome]] = []
    try:
        for problem in problems:
            futures.append(_submit(executor, task, problem))
        return [_outcome(future) for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _submit(executor: Executor, task: Callable[..., Outcome], problem: Problem) -> Future[Outcome]:
    try:
        return executor.submit(task, problem)
    except BrokenExecutor as error:  # The answers that came before it broke still stand.
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # A lost worker, exhausted memory, or a problem that does not pickle.
        return error

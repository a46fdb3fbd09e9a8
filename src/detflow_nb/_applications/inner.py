"""What every application does around its solve."""

import contextlib
from collections.abc import Iterator

import numpy as np

from detflow_nb._methods import convex_method
from detflow_nb._model.errors import ConvergenceError, VerificationError
from detflow_nb._model.validation import real
from detflow_nb._runtime.monitor import Callback, Monitor
from detflow_nb._runtime.watch import watched


@contextlib.contextmanager
def watched_solve(
    tol: float, method: str, time_limit: float | None, progress: Callback | bool | None
) -> Iterator[Monitor]:
    """Overflow on the way is no error: the proof decides."""
    real("tol", tol, 0.0, 1.0, strict=True)
    with watched(convex_method(method), time_limit, progress) as monitor, np.errstate(all="ignore"):
        monitor.report(0.0)
        yield monitor


@contextlib.contextmanager
def or_out_of_reach(tol: float) -> Iterator[None]:
    """For the proof of an answer that is the best a solver could do."""
    try:
        yield
    except VerificationError as error:
        raise ConvergenceError(f"tol = {tol:g} cannot be reached in float64: {error}") from None

"""The public check of a convex result. It reads the call's own arguments, and runs no solver."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from detflow_nb._applications.entropic import check_transport, entropic_transport
from detflow_nb._applications.isotonic import check_fit, isotonic_regression
from detflow_nb._applications.matrix_scaling import check_scaling, scale_matrix
from detflow_nb._applications.pnorm import check_pnorm_flow, pnorm_flow
from detflow_nb._applications.results import IsotonicResult, ScalingResult, TransportResult
from detflow_nb._convex.problem import read_problem
from detflow_nb._convex.result import ConvexResult
from detflow_nb._convex.solve import convex_flow
from detflow_nb._model.errors import InputError, VerificationError
from detflow_nb._model.validation import real
from detflow_nb._proofs.convex import check_convex_flow


def _check_flow(result: ConvexResult, tol: float, **problem: Any) -> None:
    check_convex_flow(read_problem(**problem), result, tol)


_PROOFS: dict[Callable[..., Any], tuple[type, Callable[..., None]]] = {
    convex_flow: (ConvexResult, _check_flow),
    pnorm_flow: (ConvexResult, check_pnorm_flow),
    entropic_transport: (TransportResult, check_transport),
    scale_matrix: (ScalingResult, check_scaling),
    isotonic_regression: (IsotonicResult, check_fit),
}
_STEERING = ("method", "time_limit", "progress", "options", "trace")


def verify_convex(result: Any, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> None:
    """Raise `VerificationError` unless `result` is right for `function(*arguments, **keywords)`, to its `tol`.

    The function is `convex_flow` or one of its four applications.

    >>> given = [0, 1], [1, 2], [3, 1, 2]
    >>> verify_convex(isotonic_regression(*given), isotonic_regression, *given)
    """
    if not any(function is known for known in _PROOFS):
        raise InputError(f"function must be one of {', '.join(known.__name__ for known in _PROOFS)}, not {function!r}")
    try:
        call = inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"the arguments do not fit {function.__name__}: {error}") from None
    call.apply_defaults()
    kind, check = _PROOFS[function]
    if not isinstance(result, kind):
        raise VerificationError(f"a {type(result).__name__} does not answer {function.__name__}")
    problem = {name: value for name, value in call.arguments.items() if name not in _STEERING}
    real("tol", problem["tol"], 0.0, 1.0, strict=True)
    with np.errstate(all="ignore"):
        check(result, **problem)

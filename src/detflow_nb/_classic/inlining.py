"""A decorator for the steps of a hot loop."""

from numba.core.dispatcher import Dispatcher

from detflow_nb._jit import Function, inner


def inlined(function: Function) -> Function:
    """An `inner` kernel that LLVM copies into each caller. A real call would copy every field of every array passed."""
    compiled = inner(function)
    if isinstance(compiled, Dispatcher):
        compiled.targetoptions["forceinline"] = True
    return compiled

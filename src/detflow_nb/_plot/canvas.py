"""The axes to draw on, and the colours that all pictures share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from detflow_nb._model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, RED, GREEN, PURPLE = "#2a6fb0", "#e69f00", "#c4262e", "#1b9e77", "#7b4fa3"
YELLOW, PALE, GREY, DARK = "#fbe7a1", "#d2d2d2", "#8c8c8c", "#333333"


def panels(given: Any, count: int, inches: tuple[float, float]) -> "tuple[Axes, ...]":
    """The caller's axes, checked; or new ones, one above the other."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("detflow_nb.plot needs Matplotlib: pip install matplotlib") from error
    if given is None:
        from matplotlib import pyplot  # Callers with their own figure need no pyplot.

        given = pyplot.subplots(count, sharex=True, figsize=inches, layout="constrained")[1]
    axes = tuple(np.asarray(given, object).flat)
    if len(axes) != count or not all(isinstance(ax, Axes) for ax in axes):
        raise InputError(f"ax must be {'one' if count == 1 else f'a sequence of {count}'} Matplotlib Axes")
    return axes

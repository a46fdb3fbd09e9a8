"""What an epoch of cycle steps may ask of the driver. Each call finds the point up to date."""

from collections.abc import Callable
from typing import NamedTuple


class EpochWatch(NamedTuple):
    gap: float  # At the epoch's start.
    observe: Callable[[float], None] | None  # Gets the best ratio of each batch, if a trace is wanted.
    is_centred: Callable[[], bool]  # Whether the flow already proves a much better lower bound.

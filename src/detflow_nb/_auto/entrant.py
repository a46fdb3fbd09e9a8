"""One method in a race, and how its counted work and its forecast rank it."""

from collections.abc import Callable
from typing import Generic

from detflow_nb._classic.meter import Answer, Meter, Run

# The usual limit, in sorts. The finisher seldom needs more.
_HOPELESS = 60


class Entrant(Generic[Answer]):
    """A run, which waits until the clock shows `opening` sorts. If it returns None, it has left.

    It is *hopeless* once it has done more than `limit` sorts, or forecasts that many more.
    """

    def __init__(
        self,
        name: str,
        start: Callable[[Meter], Run[Answer | None]],
        size: int,
        opening: float = 0,
        limit: float | None = None,
    ) -> None:
        self.name = name
        self.meter = Meter(size)
        self.opening = opening * self.meter.sort
        self._limit = (limit or _HOPELESS) * self.meter.sort
        self.answer: Answer | None = None
        self.is_running = True
        self._run = start(self.meter)

    def is_near_its_end(self) -> bool:
        return self.meter.work < self.meter.forecast <= self._limit

    def is_hopeless(self) -> bool:
        return max(self.meter.work, self.meter.forecast - self.meter.work) > self._limit

    def odds(self) -> tuple[bool, int]:
        """The first entrant with the least is the favourite: one near its end, or else one that is not hopeless."""
        return not self.is_near_its_end(), max(self.meter.work, self.meter.forecast) * self.is_hopeless()

    def debt(self) -> float:
        """The entrant with the least is next in the second lane."""
        return max(self.meter.work, self.meter.forecast / 3)

    def advance(self, until: float, check: Callable[[], None]) -> None:
        while self.is_running and self.meter.work < until:
            check()
            try:
                next(self._run)
            except StopIteration as end:
                self.answer = end.value
                self.is_running = False

    def leave(self) -> None:
        """This frees the run's memory."""
        self._run.close()
        self.is_running = False

"""Race methods on counted work, so that a wrong first guess costs a small factor.

The race goes in rounds, and its *clock* is the work of one lane. The favourite has a head start. After that the two
entrants that have had the least of their share run side by side. In the end the finisher takes the first lane, and the
entrants keep pace with its steps in the second. So a solve takes a fixed number of sorts and at most twice the
finisher's work, however the entrants fare.

The rounds are the same whether the lanes have a core each or take turns, and so is the winner.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic

from detflow_nb._classic.meter import SORT, Answer, Meter, Run, run_alone
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.sideline import Sideline

#: Problems with fewer arcs and nodes get a walkover.
TINY = 1500
# In sorts: when the second lane opens, and when the finisher starts.
_HEAD_START = 2.5
_LAST_CALL = 25
# In units of work: below the first a thread does not pay, and below the second nor does loading the finisher.
_LEAST_HEAD_START = 2**24
_LEAST_LAST_CALL = 2**27
# A problem of fewer arcs and nodes stays with its favourite for so much work, to spare the compiling of another method.
_SMALL = 2**12
_SMALL_PATIENCE = 2**25
# Work that is only forecast counts this much against an entrant.
_FORECAST_WEIGHT = 1 / 8
# The first lane's entrant is the more likely to win, and should seldom wait for the second.
_SECOND_LANE = 0.8
# A round is this much of the clock, so that rounds are few.
_ROUND = 1 / 5
# The sorts in one step of the finisher.
_STEP = 2


class Entrant(Generic[Answer]):
    """A run, and its `share` of the lanes from the time of its `opening`, in sorts. If it returns None, it has left."""

    def __init__(self, name: str, run: Run[Answer | None], meter: Meter, share: float, opening: float = 0) -> None:
        self.name = name
        self.meter = meter
        self.share = share
        self.opening = opening * meter.sort
        self.answer: Answer | None = None
        self.is_running = True
        self._run = run

    def debt(self) -> float:
        """The entrant with the least runs next."""
        meter = self.meter
        return max(meter.work, _FORECAST_WEIGHT * meter.forecast) / self.share

    def advance(self, until: float, check: Callable[[], None]) -> None:
        while self.is_running and self.meter.work < until:
            check()
            try:
                next(self._run)
            except StopIteration as end:
                self.answer = end.value
                self.is_running = False


class _Over(BaseException):
    """Ends a lane because the race has ended."""


class Race(Generic[Answer]):
    """The first entrant is the favourite. `finish` is the finisher, which reports to the monitor at each step."""

    def __init__(
        self, entrants: list[Entrant[Answer]], finish: Callable[[], Answer], size: int, monitor: Monitor
    ) -> None:
        self._entrants = entrants
        self._finish = finish
        self._monitor = monitor
        self._sort = SORT * size
        self._patience = _SMALL_PATIENCE if size < _SMALL else 0
        self._clock = self._finisher_work = 0
        self._earlier_steps = monitor.other_steps
        self._sideline = Sideline()
        self._is_over = False

    def run(self) -> Answer:
        try:
            self._head_start()
            self._side_by_side(max(_LAST_CALL * self._sort, _LEAST_LAST_CALL))
            if self._winner() is None and (answer := self._with_finisher()) is not None:
                return self._conclude("ipm", answer)
            self._side_by_side(math.inf)
            winner = self._winner()
            assert winner is not None and winner.answer is not None
            return self._conclude(winner.name, winner.answer)
        finally:
            self._is_over = True
            self._sideline.close()

    def _head_start(self) -> None:
        """One lane. Another entrant takes it over only if the favourite forecasts far more than the head start."""
        length = max(_HEAD_START * self._sort, _LEAST_HEAD_START, self._patience)
        while self._clock < length and self._winner() is None:
            ready = self._ready()
            hopeful = (e for e in ready if _FORECAST_WEIGHT * e.meter.forecast <= _HEAD_START * self._sort)
            self._lead(ready[0] if self._patience else next(hopeful, ready[0]), 1)

    def _side_by_side(self, until: float) -> None:
        while self._clock < until and self._winner() is None:
            pair = sorted(self._ready(), key=Entrant.debt)[:2]
            leader = max(pair, key=lambda entrant: entrant.share)
            length = max(_ROUND * self._clock, 1)
            for entrant in pair:
                if entrant is not leader:
                    self._start_beside(entrant, length * (_SECOND_LANE if entrant.share < leader.share else 1))
            self._lead(leader, length)
            self._sideline.wait()

    def _lead(self, entrant: Entrant[Answer], length: float) -> None:
        meter, monitor = entrant.meter, self._monitor
        monitor.method = entrant.name
        before = meter.work
        entrant.advance(before + length, lambda: monitor.report(meter.fraction()))
        self._clock += meter.work - before

    def _with_finisher(self) -> Answer | None:
        """The finisher's answer, or None if an entrant got there first or rounding error stopped it."""
        monitor = self._monitor
        monitor.method = "ipm"
        try:
            monitor.on_step = self._keep_pace
            self._keep_pace()
            answer = self._finish()
        except (_Over, ConvergenceError):
            answer = None
        finally:
            monitor.on_step = None
        self._sideline.wait()
        return answer

    def _keep_pace(self) -> None:
        self._sideline.wait()
        if self._winner() is not None:
            raise _Over
        self._finisher_work += int(_STEP * self._sort)
        self._start_beside(min(self._ready(), key=Entrant.debt), _STEP * self._sort)

    def _start_beside(self, entrant: Entrant[Answer], length: float) -> None:
        self._sideline.start(partial(entrant.advance, entrant.meter.work + length, self._check_beside))

    def _check_beside(self) -> None:
        if self._is_over:
            raise _Over
        self._monitor.check()

    def _ready(self) -> list[Entrant[Answer]]:
        return [entrant for entrant in self._entrants if entrant.is_running and entrant.opening <= self._clock]

    def _winner(self) -> Entrant[Answer] | None:
        """Call this only while the second lane is idle."""
        self._monitor.other_steps = self._earlier_steps + sum([entrant.meter.steps for entrant in self._entrants])
        for entrant in self._entrants:
            if entrant.answer is not None:
                return entrant
        return None

    def _conclude(self, name: str, answer: Answer) -> Answer:
        self._monitor.method = name
        for entrant in self._entrants:
            self._monitor.note_attempt(entrant.name, entrant.meter.work)
        self._monitor.note_attempt("ipm", self._finisher_work)
        return answer


def walkover(name: str, run: Run[Answer], meter: Meter, monitor: Monitor) -> Answer:
    """For a problem so small that even its worst case is not worth a race."""
    monitor.method = name
    answer = run_alone(run, meter, monitor)
    monitor.note_attempt(name, meter.work)
    return answer

"""Race methods on counted work, so that a wrong first guess costs a small factor.

The race goes in rounds, and its *clock* is the work of one lane. In each round the entrant with the least work ahead
runs, and after a head start the next best runs beside it. When none is near its end, the finisher takes the first
lane, and the best entrant keeps pace with its steps in the second. So the whole takes at most a fixed number of sorts
more than twice the finisher's time.

The rounds are the same whether the lanes have a core each or take turns, and so is the winner.
"""

from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple

from detflow_nb._classic.meter import Answer, Meter, Run
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.sideline import Sideline

# In sorts: when the second lane opens, and when the finisher starts at the latest.
_HEAD_START = 2.5
_LATEST_FINISH = 30
# In units of work: below these a thread does not pay, nor does loading the finisher.
_LEAST_HEAD_START = 2**23
_LEAST_FOR_FINISHER = 2**27
# A problem of fewer arcs and nodes stays with its first method for so much work, to spare the compiling of a second.
_SMALL = 2**12
_SMALL_PATIENCE = 2**25
# The second lane is for an entrant with at most this many times the leader's work ahead.
_OUTSIDER = 4
# The finisher starts when every entrant has more than this share of the finisher's forecast ahead.
_FINISHER_SHARE = 0.25
# The sorts in one step of the finisher.
_STEP = 1.5


class Entrant(Generic[Answer]):
    """A run that returns None has left the race."""

    def __init__(self, name: str, run: Run[Answer | None], meter: Meter, opening_sorts: float = 0) -> None:
        self.name = name
        self.meter = meter
        self.opening = opening_sorts * meter.sort  # It waits until the clock shows this.
        self.answer: Answer | None = None
        self.is_running = True
        self._run = run

    def advance(self, until: int, check: Callable[[], None]) -> None:
        while self.is_running and self.meter.work < until:
            check()
            try:
                next(self._run)
            except StopIteration as end:
                self.answer = end.value
                self.is_running = False


class Finisher(NamedTuple, Generic[Answer]):
    """A method that reports to the monitor at each of its steps."""

    name: str
    solve: Callable[[], Answer]
    meter: Meter


class _Over(BaseException):
    """Ends a lane because the race has ended."""


class Race(Generic[Answer]):
    def __init__(
        self, entrants: list[Entrant[Answer]], finisher: Finisher[Answer], size: int, monitor: Monitor
    ) -> None:
        self._entrants = entrants
        self._finisher = finisher
        self._monitor = monitor
        self._sort = finisher.meter.sort
        self._patience = _SMALL_PATIENCE if size < _SMALL else 0
        self._clock = 0
        self._earlier_steps = monitor.other_steps
        self._sideline = Sideline()
        self._is_over = False

    def run(self) -> Answer:
        try:
            answer = self._rounds(self._needs_finisher)
            if answer is None:
                answer = self._finish()
            if answer is None:
                answer = self._rounds(lambda: False)
        finally:
            self._is_over = True
            self._sideline.close()
        for entrant in self._entrants:
            self._monitor.note_attempt(entrant.name, entrant.meter.work)
        self._monitor.note_attempt(self._finisher.name, self._finisher.meter.work)
        assert answer is not None
        return answer

    def _rounds(self, should_stop: Callable[[], bool]) -> Answer | None:
        leader = None
        while (answer := self._answer()) is None and not should_stop():
            best, *others = self._ranking()
            if leader is None or self._clock >= self._patience:
                leader = best
            self._monitor.method = leader.name
            if self._clock:
                self._monitor.report(leader.meter.fraction())
            before = leader.meter.work
            length = leader.meter.slice()
            if others and self._has_second_lane() and others[0].meter.ahead() <= _OUTSIDER * leader.meter.ahead():
                length = max(length, _LEAST_HEAD_START // 4, self._clock // 16)
                self._start_beside(others[0], length)
                leader.advance(before + length, self._monitor.check)
                self._sideline.wait()
            else:
                leader.advance(before + 1, self._monitor.check)
            self._clock += leader.meter.work - before
        return answer

    def _finish(self) -> Answer | None:
        """The finisher's answer, or None if an entrant got there first or rounding error stopped it."""
        monitor = self._monitor
        monitor.method = self._finisher.name
        try:
            monitor.on_step = self._keep_pace
            self._keep_pace()
            answer = self._finisher.solve()
        except (_Over, ConvergenceError):
            answer = None
        finally:
            monitor.on_step = None
        self._sideline.wait()
        return answer

    def _keep_pace(self) -> None:
        self._sideline.wait()
        if self._answer() is not None:
            raise _Over
        meter, length = self._finisher.meter, int(_STEP * self._sort)
        meter.work += length
        best = self._ranking()[0]
        if best.meter.ahead() <= max(meter.forecast, meter.work) // 2:  # Otherwise the finisher can use both cores.
            self._start_beside(best, length)

    def _start_beside(self, entrant: Entrant[Answer], length: int) -> None:
        self._sideline.start(partial(entrant.advance, entrant.meter.work + length, self._check_beside))

    def _check_beside(self) -> None:
        if self._is_over:
            raise _Over
        self._monitor.check()

    def _ranking(self) -> list[Entrant[Answer]]:
        ready = [entrant for entrant in self._entrants if entrant.is_running and entrant.opening <= self._clock]
        return sorted(ready, key=lambda entrant: entrant.meter.ahead())

    def _has_second_lane(self) -> bool:
        return self._clock >= max(_HEAD_START * self._sort, _LEAST_HEAD_START, self._patience)

    def _needs_finisher(self) -> bool:
        if self._clock < _LEAST_FOR_FINISHER:
            return False
        is_late = self._clock >= _LATEST_FINISH * self._sort
        return is_late or self._ranking()[0].meter.ahead() > _FINISHER_SHARE * self._finisher.meter.forecast

    def _answer(self) -> Answer | None:
        """Call this only while the second lane is idle."""
        self._monitor.other_steps = self._earlier_steps + sum(entrant.meter.steps for entrant in self._entrants)
        for entrant in self._entrants:
            if entrant.answer is not None:
                self._monitor.method = entrant.name
                return entrant.answer
        return None

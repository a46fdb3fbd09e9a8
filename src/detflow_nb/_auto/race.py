"""Race methods on counted work, so that a wrong first guess costs a small factor.

The race goes in rounds, and its *clock* is the work of the first lane, where the favourite runs. After a head start the
other entrants share a second lane. At the last call the finisher takes the first lane, and the entrants keep pace with
it in the second, the favourite above all. So a solve takes a fixed number of sorts plus a small multiple of the
finisher's work.

The rounds are the same whether the lanes have a core each or take turns, and so is the winner.
"""

from collections.abc import Callable
from functools import partial
from typing import Generic

from detflow_nb._auto.entrant import Entrant
from detflow_nb._classic.meter import SORT, Answer
from detflow_nb._model.errors import ConvergenceError
from detflow_nb._model.memory import fits_in_memory
from detflow_nb._runtime.monitor import Monitor
from detflow_nb._runtime.sideline import Sideline
from detflow_nb._runtime.workers import LEAST_ARCS

#: With fewer arcs and nodes, even the worst case is not worth a race.
TINY = 1500
# In sorts: the head start, the last call, and how long that may be put off.
_HEAD_START = 1.5
_LAST_CALL = 9
_LATEST_CALL = 26
# The finisher does about so many sorts before it first counts any.
_FINISHER_SETUP = 4
# In units of work: a thread does not pay for less than the first, and the finisher has a high fixed cost.
_LEAST_HEAD_START = 2**23
_LEAST_LAST_CALL = 2**27
# A problem of fewer arcs and nodes runs its favourite alone for so long, to spare compiling another method.
_SMALL = 2**12
PATIENCE = 2**24
# The second lane does this much of the first one's work, so that the first seldom waits.
_PACE = 0.8
# Beside the finisher that is multiplied by the first of these, as its work is slower. A large finisher could use the
# second core itself, and spares it only until the favourite is hopeless.
_FINISHING_PACE, _SHARED_PACE = 1.7, 0.2
# There the favourite gets this many turns for each of another entrant.
_FAVOURITES_SHARE = 6
# A round is this much of the clock, and at least so many sorts: the first lane would wait for a method's setup.
_ROUND = 1 / 8
_LEAST_ROUND = 1
# With so many arcs and nodes, the finisher needs the memory of all entrants but one.
_HUGE = 2**22
# What it takes for each of them, with that entrant and the problem. Where that is too much, the entrants go on alone.
_FINISHING_BYTES = 280


class _Over(BaseException):
    """Ends a lane because the race has ended."""


class Race(Generic[Answer]):
    """The entrants come likeliest first. `finish` is the finisher, which counts its work on the monitor."""

    def __init__(self, entrants: list[Entrant[Answer]], finish: Callable[[], Answer], size: int, monitor: Monitor):
        self._entrants = entrants
        self._finish = finish
        self._monitor = monitor
        self._size = size
        self._sort = SORT * size
        self._patience = PATIENCE if size < _SMALL else 0
        self._clock = 0
        self._sideline = Sideline()
        self._unsettled: dict[Entrant[Answer], int] = {}  # Who is in the second lane, with its work before this round.
        self._paced = 0  # The finisher's work that the second lane has been given.
        self._is_over = False

    def run(self) -> Answer:
        try:
            answer = self._rounds(self._is_last_call)
            if answer is None and fits_in_memory(_FINISHING_BYTES * self._size):
                answer = self._with_finisher()
            if answer is None:
                answer = self._rounds(lambda: False)
        finally:
            self._is_over = True
            self._sideline.close()
        assert answer is not None
        return answer

    def _rounds(self, should_stop: Callable[[], bool]) -> Answer | None:
        head_start = max(_HEAD_START * self._sort, _LEAST_HEAD_START, self._patience)
        while not should_stop():
            favourite, length = self._favourite(), 1.0
            if self._clock >= head_start:
                length = max(_ROUND * self._clock, _LEAST_ROUND * self._sort, length)
                self._start_beside(self._challenger(favourite), length)
            self._lead(favourite, length)
            winner = favourite if favourite.answer is not None else self._await_beside()
            if winner is not None:
                return self._result(winner)
        return None

    def _is_last_call(self) -> bool:
        """It is put off for an entrant that forecasts its end before long."""
        if self._clock < max(_LAST_CALL * self._sort, _LEAST_LAST_CALL):
            return False
        return self._clock >= _LATEST_CALL * self._sort or not any(map(Entrant.is_near_its_end, self._ready()))

    def _favourite(self) -> Entrant[Answer]:
        candidates = self._ready()
        return candidates[0] if self._clock < self._patience else min(candidates, key=Entrant.odds)

    def _challenger(self, favourite: Entrant[Answer]) -> Entrant[Answer] | None:
        return min((entrant for entrant in self._ready() if entrant is not favourite), key=Entrant.debt, default=None)

    def _lead(self, entrant: Entrant[Answer], length: float) -> None:
        meter, monitor = entrant.meter, self._monitor
        monitor.method = entrant.name
        work, steps = meter.work, meter.steps
        entrant.advance(work + length, lambda: monitor.report(meter.fraction()))
        self._clock += meter.work - work
        monitor.other_steps += meter.steps - steps

    def _with_finisher(self) -> Answer | None:
        """None if rounding error stops the finisher."""
        monitor = self._monitor
        if self._size >= _HUGE:
            self._dismiss_challengers()
        monitor.method = "ipm"
        self._paced = earlier_work = monitor.work
        self._start_beside_finisher(_FINISHER_SETUP * self._sort)
        try:
            monitor.on_step = self._keep_pace
            answer = self._finish()
            self._conclude("ipm")
            return answer
        except (_Over, ConvergenceError):
            return self._result(self._await_beside())
        finally:
            monitor.on_step = None
            monitor.note_attempt("ipm", max(monitor.work - earlier_work, 1))

    def _dismiss_challengers(self) -> None:
        """One method stays, in case the finisher fails."""
        kept = min((entrant for entrant in self._ready() if not entrant.opening), key=Entrant.odds)
        for entrant in self._entrants:
            if entrant is not kept:
                entrant.leave()

    def _keep_pace(self) -> None:
        length = self._monitor.work - self._paced
        if length >= self._sort:
            if self._await_beside() is not None:
                raise _Over
            self._paced += length
            self._start_beside_finisher(length)

    def _start_beside_finisher(self, length: float) -> None:
        favourite = self._favourite()
        challenger = self._challenger(favourite)
        is_owed = challenger is not None and _FAVOURITES_SHARE * challenger.debt() < favourite.meter.work
        pace = _FINISHING_PACE if self._size < LEAST_ARCS or not favourite.is_hopeless() else _SHARED_PACE
        self._start_beside(challenger if is_owed else favourite, pace * length)

    def _start_beside(self, entrant: Entrant[Answer] | None, length: float) -> None:
        if entrant is not None:
            self._unsettled = {entrant: entrant.meter.work}
            self._sideline.start(partial(entrant.advance, entrant.meter.work + _PACE * length, self._check_beside))

    def _await_beside(self) -> Entrant[Answer] | None:
        """End the second lane's round. Returns the entrant that has won, if any."""
        self._sideline.wait()
        self._unsettled = {}
        return next((entrant for entrant in self._entrants if entrant.answer is not None), None)

    def _check_beside(self) -> None:
        if self._is_over:
            raise _Over
        self._monitor.check()

    def _ready(self) -> list[Entrant[Answer]]:
        return [entrant for entrant in self._entrants if entrant.is_running and entrant.opening <= self._clock]

    def _result(self, winner: Entrant[Answer] | None) -> Answer | None:
        if winner is None:
            return None
        self._conclude(winner.name)
        return winner.answer

    def _conclude(self, winner: str) -> None:
        """A round that the second lane has not ended is abandoned, and does not count."""
        self._monitor.method = winner
        for entrant in self._entrants:
            self._monitor.note_attempt(entrant.name, self._unsettled.get(entrant, entrant.meter.work))

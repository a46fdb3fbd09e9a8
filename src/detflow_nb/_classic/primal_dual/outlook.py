"""The forecast of a method that sends flow path by path, from its recent work for a unit of flow."""

from detflow_nb._classic.meter import Meter

_FIRST_SLICE = 2**19
_FADING = 0.9
# Later units take longer.
_LENGTHENING = 1.5


class Outlook:
    def __init__(self, meter: Meter, excess: int) -> None:
        self._meter = meter
        self._left = excess
        self._work = self._sent = 0.0

    def slice(self) -> int:
        """The first are short, so that a hopeless run shows early."""
        return min(self._meter.slice(), max(self._meter.work, _FIRST_SLICE))

    def count(self, work: int, left: int) -> None:
        """Note a slice that has left this much excess."""
        sent = self._left - left
        self._left = left
        self._meter.work += work
        self._work = _FADING * self._work + work
        self._sent = _FADING * self._sent + sent
        if sent:
            self._meter.forecast = self._meter.work + int(_LENGTHENING * left * self._work / self._sent)

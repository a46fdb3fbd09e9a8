"""The race for a maximum flow."""

from collections.abc import Callable

from detflow_nb._auto.race import Entrant, Finisher, Race
from detflow_nb._classic.meter import Meter, run_alone
from detflow_nb._classic.pseudoflow.driver import pseudoflow
from detflow_nb._classic.push_relabel.driver import push_relabel
from detflow_nb._classic.residual.two_passes import FlowAndCut
from detflow_nb._model.arrays import highest
from detflow_nb._model.instances import MaxFlowInstance
from detflow_nb._runtime.monitor import Monitor

# Below so many arcs and nodes, even the worst case is not worth a race.
_TINY = 1500
# Forecasts, in sorts.
_FAVOURITE, _SECOND, _INTERIOR = 2, 3, 80


def race_max_flow(problem: MaxFlowInstance, finish: Callable[[], FlowAndCut], monitor: Monitor) -> FlowAndCut:
    size = len(problem.tail) + problem.node_count
    if size < _TINY:
        monitor.method, meter = "pseudoflow", Meter(size)
        answer = run_alone(pseudoflow(problem, meter), meter, monitor)
        monitor.note_attempt(monitor.method, meter.work)
        return answer
    # Every push of a unit fills its dart, so pseudoflow's trees would only fall apart again.
    methods = (push_relabel, pseudoflow) if highest(problem.capacity) == 1 else (pseudoflow, push_relabel)
    meters = Meter(size, _FAVOURITE), Meter(size, _SECOND)
    entrants = [
        Entrant(method.__name__, method(problem, meter), meter) for method, meter in zip(methods, meters, strict=True)
    ]
    return Race(entrants, Finisher("ipm", finish, Meter(size, _INTERIOR)), size, monitor).run()

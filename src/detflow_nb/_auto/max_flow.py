"""The race for a maximum flow."""

from collections.abc import Callable

from detflow_nb._auto.race import TINY, Entrant, Race
from detflow_nb._classic.meter import Meter, run_alone
from detflow_nb._classic.pseudoflow.driver import pseudoflow
from detflow_nb._classic.push_relabel.driver import push_relabel
from detflow_nb._classic.residual.two_passes import FlowAndCut
from detflow_nb._model.arrays import highest
from detflow_nb._model.instances import MaxFlowInstance
from detflow_nb._runtime.monitor import Monitor


def race_max_flow(problem: MaxFlowInstance, finish: Callable[[], FlowAndCut], monitor: Monitor) -> FlowAndCut:
    size = len(problem.tail) + problem.node_count
    first, second = Meter(size), Meter(size)
    if size < TINY:
        monitor.method = "pseudoflow"
        answer = run_alone(pseudoflow(problem, first), first, monitor)
        monitor.note_attempt(monitor.method, first.work)
        return answer
    # Every push of a unit fills its dart, so pseudoflow's trees would only fall apart again.
    favourite, other = (push_relabel, pseudoflow) if highest(problem.capacity) == 1 else (pseudoflow, push_relabel)
    entrants = [
        Entrant(favourite.__name__, favourite(problem, first), first),
        Entrant(other.__name__, other(problem, second), second),
    ]
    return Race(entrants, finish, size, monitor).run()

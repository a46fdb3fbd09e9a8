"""The race for a maximum flow."""

from collections.abc import Callable
from functools import partial

import numpy as np

from detflow_nb._auto.entrant import Entrant
from detflow_nb._auto.race import PATIENCE, TINY, Race
from detflow_nb._classic.pseudoflow.driver import pseudoflow
from detflow_nb._classic.pseudoflow.small import WIDEST, small_pseudoflow
from detflow_nb._classic.push_relabel.driver import push_relabel
from detflow_nb._classic.residual.two_passes import FlowAndCut
from detflow_nb._model.arrays import highest
from detflow_nb._model.instances import MaxFlowInstance
from detflow_nb._runtime.monitor import Monitor

# With fewer arcs and nodes, pseudoflow is first tried in one call. If that runs out, it starts afresh in a race.
_ONE_CALL = 2**15


def race_max_flow(problem: MaxFlowInstance, finish: Callable[[], FlowAndCut], monitor: Monitor) -> FlowAndCut:
    size, widest = len(problem.tail) + problem.node_count, highest(problem.capacity)
    # Every push of a unit fills its dart, so pseudoflow's trees would only fall apart again.
    favourite, other = (push_relabel, pseudoflow) if widest == 1 and size >= TINY else (pseudoflow, push_relabel)
    # Many networks that are hard from one terminal are easy from the other.
    starts = [(favourite, False), (other, True)]
    if favourite is pseudoflow and size < _ONE_CALL and widest <= WIDEST:
        answer = np.empty(len(problem.tail), np.int64), np.empty(problem.node_count, np.bool_)
        work = small_pseudoflow(problem, *answer, PATIENCE)
        monitor.method = "pseudoflow"
        monitor.note_attempt(monitor.method, work)
        if work <= PATIENCE:
            return answer
        starts.reverse()
    entrants = [Entrant(run.__name__, partial(run, problem, is_contrary=contrary), size) for run, contrary in starts]
    return Race(entrants, finish, size, monitor).run()

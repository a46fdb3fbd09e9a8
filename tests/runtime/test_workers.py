"""Workers and the sideline share the cores."""

import threading

from detflow_nb._runtime import sideline, workers


def test_workers_leave_the_sideline_its_core(monkeypatch):
    def dawdle(_):
        release.wait(0.02)
        return threading.current_thread()

    def meet(_):
        both.wait(60)
        return threading.current_thread()

    for module in (sideline, workers):
        monkeypatch.setattr(module, "usable_cores", lambda: 2)
    crew, lane = workers.Workers(workers.LEAST_ARCS), sideline.Sideline()
    release, both = threading.Event(), threading.Barrier(2)
    lane.start(release.wait)
    try:
        assert set(crew.map(dawdle, range(4))) == {threading.current_thread()}
        release.set()
        lane.wait()
        assert len(set(crew.map(meet, range(2)))) == 2
    finally:
        release.set()
        lane.close()

"""A signal handler's exception reaches the caller as itself, wherever it lands."""

import signal
import sys
from typing import NamedTuple

import numpy as np
import pytest

import detflow_nb as df
from asv_benchmarks.generators import grid
from detflow_nb._jit import inner, kernel
from detflow_nb._runtime import workers

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")


class Alarm(Exception):
    pass


class Pair(NamedTuple):
    values: np.ndarray
    rest: tuple


@kernel
def nested(size):
    return Pair(np.zeros(size), (Pair(np.ones(size), 2), 3.0))


@pytest.fixture
def raising():
    def ring(*_):
        raise Alarm

    before = signal.signal(signal.SIGALRM, ring)
    yield ring
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


def test_a_kernel_returns_without_running_python():
    """A handler can run only where Python code does."""
    nested(2)
    events = []
    sys.setprofile(lambda frame, event, _: events.append(frame.f_code.co_name) if event == "call" else None)
    result = nested(2)
    sys.setprofile(None)
    assert set(events) <= {"nested"}  # Numba shows profilers a frame for the kernel itself.
    assert type(result) is type(result.rest[0]) is Pair and result.rest[0].values.tolist() == [1, 1]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # Python drops those in finalisers.
@pytest.mark.parametrize("least_arcs", [2**18, 2**9], ids=["one thread", "threads"])
def test_alarms_at_any_moment_of_a_solve(monkeypatch, raising, least_arcs):
    monkeypatch.setattr(workers, "LEAST_ARCS", least_arcs)
    problem = grid(2**10)
    expected = df.solve(problem, "ipm").flow
    for delay in np.random.default_rng(0).uniform(1e-4, 0.02, 100):
        with pytest.raises(Alarm):
            signal.setitimer(signal.ITIMER_REAL, delay, 1.0)
            while True:
                df.solve(problem, "ipm")
        signal.setitimer(signal.ITIMER_REAL, 0)
    assert np.array_equal(df.solve(problem, "ipm").flow, expected)


def test_an_alarm_during_compiling_arrives_as_itself(monkeypatch, tmp_path, raising):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    @inner
    def leaf(number):
        return number + 1

    @kernel
    def root(number):
        return leaf(number) * 2

    compile_root = root._compiler.compile
    monkeypatch.setattr(
        root._compiler, "compile", lambda *given: signal.raise_signal(signal.SIGALRM) or compile_root(*given)
    )
    with pytest.raises(Alarm):
        root(1)
    assert signal.getsignal(signal.SIGALRM) is raising and not root.signatures
    monkeypatch.setattr(root._compiler, "compile", compile_root)
    assert root(1) == 4

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import detflow_nb as df
from asv_benchmarks.generators import grid

# The small solve loads the kernels. The large one repeats, so that the signal finds a fast method at work too.
ENDLESS = """
import signal, sys
import detflow_nb as df
from asv_benchmarks.generators import grid

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
df.solve(grid(100), method=sys.argv[1])
problem = grid(2**17)
try:
    print("solving", flush=True)
    while True:
        df.solve(problem, method=sys.argv[1])
except KeyboardInterrupt:
    print("interrupted", flush=True)
"""


@pytest.fixture
def problem(method):
    return grid(min(2000, method.most_arcs))


def test_a_time_limit_of_zero_stops_at_once(method, problem):
    with pytest.raises(df.TimeLimitError, match="time limit of 0 s"):
        df.solve(problem, method=method.name, time_limit=0)


def test_a_time_limit_stops_a_running_solve(method):
    with pytest.raises(df.TimeLimitError):
        df.solve(grid(2**18), method=method.name, time_limit=0.05)


def test_watching_does_not_change_the_answer(method, problem):
    reports = []
    watched = df.solve(problem, method=method.name, time_limit=3600, progress=reports.append)
    assert watched.flow.tobytes() == df.solve(problem, method=method.name).flow.tobytes()
    fractions, steps = [report.fraction for report in reports], [report.steps for report in reports]
    assert fractions == sorted(fractions)
    assert steps == sorted(steps)
    assert 0 <= fractions[0] <= fractions[-1] == 1
    assert {report.method for report in reports} == {watched.stats.method}


@pytest.mark.parametrize("error", [LookupError, OverflowError])
@pytest.mark.parametrize("unit", [1, 0.5])
def test_an_error_in_the_callback_reaches_the_caller(method, problem, error, unit):
    def fail(_):
        raise error("stop")

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(error, match="stop"):
        df.min_cost_flow(
            problem.tail, problem.head, problem.cost * unit, problem.capacity, problem.supply,
            method=method.name, progress=fail,
        )  # fmt: skip
    assert signal.getsignal(signal.SIGINT) is handler


def test_threads_solve_side_by_side(method, problem):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: df.solve(problem, method=method.name), range(2))
    assert first.flow.tobytes() == second.flow.tobytes()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_solve(method):
    command = [sys.executable, "-c", ENDLESS, method.name]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=3)[0] == "interrupted\n"  # One second, and room for a busy machine.
        finally:
            process.kill()
    assert process.returncode == 0

"""The `detflow` command. NumPy and Numba are imported only after the arguments are parsed, so help is instant."""

import _thread
import argparse
import contextlib
import enum
import os
import re
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import detflow_nb as df

if TYPE_CHECKING:
    from detflow_nb._dimacs.solution_reader import Claim
    from detflow_nb._model.problems import Problem

_SHOWN_IDS = 12
_EXIT_CODES = """exit codes:
  0  solved, or verified    3  infeasible    6  wrong solution
  1  internal failure       4  unbounded     7  out of memory, or cannot write
  2  bad input or usage     5  time limit    130  interrupted    141  broken pipe"""


class Exit(enum.IntEnum):
    OK = 0
    FAILURE = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    UNBOUNDED = 4
    TIME_LIMIT = 5
    WRONG_SOLUTION = 6
    NO_RESOURCE = 7
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    try:
        with _interrupts_kept():
            code = _run(argv)
            if sys.stdout is not None:
                sys.stdout.flush()
            return code
    except (KeyboardInterrupt, Exception) as error:
        code, message = _explain(error)
        if message:
            _say(message)
        _drop_unwritable_output()
        return code


def _run(argv: Sequence[str] | None) -> int:
    try:
        options = _parser().parse_args(argv)
    except SystemExit as stop:
        return Exit.BAD_INPUT if stop.code else Exit.OK
    return options.run(options)


def _parser() -> argparse.ArgumentParser:
    layout: dict[str, Any] = {"epilog": _EXIT_CODES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("detflow", description="Exact minimum-cost flow and maximum flow.", **layout)
    parser.add_argument("--version", action="version", version=f"detflow {df.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    problem_help = "a DIMACS min, max or asn file, plain or compressed; - for standard input"

    summary = "print an optimal flow, or a proof that there is none"
    solve = commands.add_parser("solve", help=summary, description=f"{summary.capitalize()}.", **layout)
    solve.add_argument("problem", metavar="FILE", help=problem_help)
    solve.add_argument("-m", "--method", default="auto", help="the algorithm, such as ipm (default: auto)")
    solve.add_argument("-o", "--output", default="-", metavar="PATH", help="write here; .gz, .bz2 and .xz compress")
    solve.add_argument("--json", action="store_true", help="print JSON, with the proof of optimality")
    solve.add_argument("-t", "--time-limit", type=_seconds, metavar="SECONDS", help="give up after this long")
    solve.add_argument("--no-progress", action="store_true", help="show no progress bar on a terminal")
    solve.set_defaults(run=_solve)

    summary = "check a solution from any solver"
    verify = commands.add_parser("verify", help=summary, description=f"{summary.capitalize()}.", **layout)
    verify.add_argument("problem", metavar="PROBLEM", help=problem_help)
    verify.add_argument("solution", metavar="SOLUTION", help="a DIMACS or JSON solution; - for standard input")
    verify.set_defaults(run=_verify)
    return parser


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, 0 or more")


def _solve(options: argparse.Namespace) -> Exit:
    from detflow_nb._dimacs.solution_writer import dimacs_solution, json_solution
    from detflow_nb._dimacs.targets import write_chunks

    _check_output(options.output, options.problem)
    with _reading():
        problem = df.read_dimacs(options.problem)
    progress = True if sys.stderr is not None and sys.stderr.isatty() and not options.no_progress else None
    answer: df.MinCostResult | df.MaxFlowResult | df.InfeasibleError | df.UnboundedError
    try:
        answer = df.solve(problem, method=options.method, time_limit=options.time_limit, progress=progress)
    except (df.InfeasibleError, df.UnboundedError) as proof:
        answer = proof
    except df.InputError as error:
        raise df.InputError(_renumbered(str(error))) from None
    write_chunks(options.output, json_solution(answer) if options.json else dimacs_solution(problem, answer))
    if isinstance(answer, df.InfeasibleError):
        _say(f"infeasible: no flow within the bounds can balance this set of nodes: {_listed(answer.nodes)}")
        return Exit.INFEASIBLE
    if isinstance(answer, df.UnboundedError):
        shape = "cycle of negative cost" if isinstance(problem, df.MinCostProblem) else "path from source to sink"
        _say(f"unbounded: these arcs have no limit and form a {shape}: {_listed(answer.arcs)}")
        return Exit.UNBOUNDED
    return Exit.OK


def _check_output(output: str, problem: str) -> None:
    """Fail before a long solve and not after it."""
    from detflow_nb._dimacs.targets import check_writable

    if output != "-":
        if os.path.isfile(output) and os.path.isfile(problem) and os.path.samefile(output, problem):
            raise df.InputError(f"{output}: the output would overwrite the problem")
        check_writable(output)


def _verify(options: argparse.Namespace) -> Exit:
    from detflow_nb._dimacs.solution_reader import read_solution

    if options.problem == options.solution == "-":
        raise df.InputError("the problem and the solution cannot both come from standard input")
    try:
        with _reading():
            problem = df.read_dimacs(options.problem)
            claim = read_solution(problem, options.solution)
        df.verify(problem, claim.answer)
        verdict = _verdict(problem, claim)
    except df.VerificationError as error:
        _say(f"wrong solution: {_renumbered(str(error))}")
        return Exit.WRONG_SOLUTION
    print(f"verified: {verdict}")
    return Exit.OK


def _verdict(problem: "Problem", claim: "Claim") -> str:
    """What a claim with a sound proof shows, once the value that it states is checked too."""
    from detflow_nb._dimacs.formatter import format_number
    from detflow_nb._dimacs.objective import check_objective

    has_costs = isinstance(problem, df.MinCostProblem)
    if claim.value is not None:
        value = check_objective(problem, claim.flow, claim.value)
        return f"optimal, {'cost' if has_costs else 'value'} {format_number(value)}"
    if isinstance(claim.answer, df.InfeasibleError):
        return "infeasible"
    # A negative cycle does not show that any flow meets the supplies.
    return "unbounded, if it is feasible" if has_costs else "unbounded"


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    """A file that cannot be read is bad input."""
    try:
        yield
    except OSError as error:
        raise df.InputError(_os_message(error)) from None


def _listed(ids: Any) -> str:
    shown = ", ".join(str(number + 1) for number in ids[:_SHOWN_IDS])
    return shown if len(ids) <= _SHOWN_IDS else f"{shown} and {len(ids) - _SHOWN_IDS} more"


def _renumbered(message: str) -> str:
    """A message of the library, with nodes and arcs counted from 1 as in the file."""
    message = re.sub(r"\b(cost|capacity|lower|flow)\[(\d+)\]", r"\1 of arc \2", message)
    message = re.sub(r"\b(supply|potential)\[(\d+)\]", r"\1 of node \2", message)
    return re.sub(r"\b(arc|node) (\d+)\b", lambda match: f"{match[1]} {int(match[2]) + 1}", message)


def _explain(error: BaseException) -> tuple[Exit, str]:
    if _is_interrupt(error):
        return Exit.INTERRUPTED, "interrupted"
    if isinstance(error, BrokenPipeError):
        return Exit.BROKEN_PIPE, ""
    if isinstance(error, MemoryError):
        return Exit.NO_RESOURCE, "out of memory"
    if isinstance(error, ImportError):  # The classes below may be what failed to load.
        return Exit.FAILURE, f"cannot load a module: {error}"
    if isinstance(error, df.InputError):
        return Exit.BAD_INPUT, str(error)
    if isinstance(error, df.TimeLimitError):
        return Exit.TIME_LIMIT, str(error)
    if isinstance(error, OSError):
        return Exit.NO_RESOURCE, f"cannot write: {_os_message(error)}"
    return Exit.FAILURE, f"internal failure: {type(error).__name__}: {error}"


def _is_interrupt(error: BaseException | None) -> bool:
    """Compiled code and imports wrap a KeyboardInterrupt in other errors."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _os_message(error: OSError) -> str:
    return (f"{error.filename}: " if error.filename is not None else "") + (error.strerror or str(error))


def _say(message: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"detflow: {message}", file=sys.stderr)


def _drop_unwritable_output() -> None:
    """Otherwise Python flushes it again at exit, and reports the same failure with a traceback."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), sys.stdout.fileno())


@contextlib.contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Python discards a Ctrl-C that lands in a finaliser or a compiler callback, so send it again."""
    usual, timers = sys.unraisablehook, []

    def resend(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            return usual(unraisable)
        timers.append(threading.Timer(0.05, _thread.interrupt_main))
        timers[-1].start()

    sys.unraisablehook = resend
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for timer in timers:
            timer.cancel()
        if timers:  # Also in place of the error that a compiler raises after its callback was cut short.
            raise KeyboardInterrupt

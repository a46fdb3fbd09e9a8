"""The command's exit codes, and how it words what goes wrong."""

import contextlib
import enum
import re
import sys
from collections.abc import Iterator

import detflow_nb as df

EXIT_CODES = """exit codes:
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


def say(message: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"detflow: {message}", file=sys.stderr)


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """A file that cannot be read is bad input."""
    try:
        yield
    except OSError as error:
        raise df.InputError(os_message(error)) from None


def os_message(error: OSError) -> str:
    return (f"{error.filename}: " if error.filename is not None else "") + (error.strerror or str(error))


def renumbered(message: str) -> str:
    """A message of the library, with nodes and arcs counted from 1 as in the file."""
    message = re.sub(r"\b(cost|capacity|lower|flow)\[(\d+)\]", r"\1 of arc \2", message)
    message = re.sub(r"\b(supply|potential)\[(\d+)\]", r"\1 of node \2", message)
    return re.sub(r"\b(arc|node) (\d+)\b", lambda match: f"{match[1]} {int(match[2]) + 1}", message)

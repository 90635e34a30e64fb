"""Exit codes, and the messages on stderr that go with them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from dtreg.render.names import visible

GATE_FAILED = 1
BAD_INPUT = 2
STOPPED_AT_LIMIT = 3
INTERRUPTED = 130

_OPTIONS = {"iterations": "--max-iterations", "time": "--time-limit", "memory": "--memory-limit"}
_SMALLER = {"solve": "--reachable or --approximate E", "evaluate": "--reachable"}


def complain(kind: str, message: str) -> None:
    click.echo(f"{kind}: " + "\n".join(map(visible, message.split("\n"))), err=True)


def abandon_stdout() -> None:
    """After a failed write, or Python would flush stdout as it exits and fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def optional_reader() -> Iterator[None]:
    """Go on if the reader of stdout leaves, so that `| head` cannot hide a failure's exit code."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        abandon_stdout()


def advice(limit: str, command: str | None) -> str:
    """What to try after `command` stopped at `limit`."""
    if command in ("check", "query", "export"):
        return "Give the process more memory."
    if command in _SMALLER:
        return f"Raise {_OPTIONS[limit]}, or make the work smaller with {_SMALLER[command]}."
    return f"Raise {_OPTIONS[limit]}."

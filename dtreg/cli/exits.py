"""Exit codes, and the messages on stderr that go with them."""

import click

GATE_FAILED = 1
BAD_INPUT = 2
STOPPED_AT_LIMIT = 3
INTERRUPTED = 130

_OPTIONS = {"iterations": "--max-iterations", "time": "--time-limit", "memory": "--memory-limit"}


def complain(kind: str, message: str) -> None:
    click.echo(f"{kind}: {message}", err=True)


def advice(limit: str) -> str:
    return (
        f"Raise {_OPTIONS[limit]}, or make the solve smaller with --reachable or --approximate E."
    )

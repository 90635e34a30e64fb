"""Exit codes, and the messages on stderr that go with them."""

from typing import NoReturn

import click

from dtreg.cli.advice import advice
from dtreg.render.names import visible
from dtreg.render.ticker import line_cleared

GATE_FAILED = 1
BAD_INPUT = 2
STOPPED_AT_LIMIT = 3
INTERRUPTED = 130


def complain(kind: str, message: str) -> None:
    with line_cleared():
        click.echo(f"{kind}: " + "\n".join(map(visible, message.split("\n"))), err=True)


def stop(limit: str, message: str) -> NoReturn:
    """End the command at a limit, with advice, or at an "interrupt"."""
    if limit == "interrupt":
        complain("stopped", message)
        raise click.exceptions.Exit(INTERRUPTED)
    complain("stopped", f"{message} {advice(limit)}".rstrip())
    raise click.exceptions.Exit(STOPPED_AT_LIMIT)

"""Exit codes, and the messages on stderr that go with them."""

import click

from dtreg.render.names import visible
from dtreg.render.ticker import line_cleared

GATE_FAILED = 1
BAD_INPUT = 2
STOPPED_AT_LIMIT = 3
INTERRUPTED = 130


def complain(kind: str, message: str) -> None:
    with line_cleared():
        click.echo(f"{kind}: " + "\n".join(map(visible, message.split("\n"))), err=True)

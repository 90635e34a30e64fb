"""The `dtreg` command: dispatch, and the one place where failures become exit codes.

Command modules import the rest of dtreg inside their functions, so that `--help` stays quick.
"""

import atexit
import importlib
import os
import sys
import warnings
from typing import Any, NoReturn

import click

from dtreg import __version__
from dtreg.cli.exits import BAD_INPUT, complain, stop
from dtreg.render.streams import protect_streams
from dtreg.render.ticker import ticking
from dtreg.runtime.errors import InputError, InputWarning, unknown_name
from dtreg.runtime.limits import LimitReached, enforce

_COMMANDS = (
    "check",
    "solve",
    "regress",
    "evaluate",
    "simulate",
    "query",
    "export",
    "simplify",
    "trade-off",
    "convert",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        name = cmd_name.replace("-", "_")
        command: click.Command = getattr(importlib.import_module(f"dtreg.cli.{name}"), name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(unknown_name("command", args[0], _COMMANDS))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), enforce(), ticking():
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
                try:
                    return super().invoke(ctx)
                finally:
                    sys.stdout.flush()
        except (InputError, OSError) as error:
            complain("error", str(error))
            ctx.exit(BAD_INPUT)
        except LimitReached as error:
            stop(error.limit, f"{error}.")
        except MemoryError:
            stop("memory", "ran out of memory.")
        except KeyboardInterrupt:
            stop("interrupt", "interrupted")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="dtreg")
def main() -> None:
    """Solve factored Markov decision processes exactly, without listing their states.

    \b
    Examples:
      dtreg check domain.txt
      dtreg solve domain.txt --output policy.json
      dtreg query policy.json --state x=lo,y=yes
      dtreg solve domain.rddl instance.rddl
    """


def run() -> NoReturn:
    """Run the command line, and end the process."""
    # The engines share work between the cores themselves; BLAS threads would only compete.
    for library in "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM":
        os.environ[f"{library}_THREADS"] = "1"
    protect_streams()
    try:
        main(prog_name="dtreg")
    except SystemExit as ending:
        if isinstance(ending.code, int) and "distributed" not in sys.modules:
            _leave_at_once(ending.code)
        raise
    raise AssertionError("click exits the process")


def _leave_at_once(code: int) -> NoReturn:
    """Taking every module apart, as Python would, is a tenth of a small solve."""
    atexit._run_exitfuncs()
    for stream in sys.stdout, sys.stderr:
        stream.flush()
    os._exit(code)

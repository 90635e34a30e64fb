"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import click

from dtreg.cli.source import DomainSource
from dtreg.engines import ENGINES
from dtreg.runtime.errors import InputError, unknown_name
from dtreg.runtime.memory import parse_size
from dtreg.solvers import METHODS

Command = TypeVar("Command", bound=Callable[..., Any])


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _size(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else parse_size(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


def _gathering_source(command: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(command)
    def gather(**given: Any) -> Any:
        source = DomainSource(*map(given.pop, DomainSource._fields))
        return command(source=source, **given)

    return gather


def _gathering_scope(command: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(command)
    def gather(*, reachable: bool, all_states: bool, **given: Any) -> Any:
        if reachable and all_states:
            raise click.UsageError("--reachable and --all-states contradict each other: give one")
        return command(reachable=reachable or (False if all_states else None), **given)

    return gather


# The command gets `source`, a `DomainSource`.
source_options = _together(
    click.argument("path", metavar="[DOMAIN]", required=False, type=click.Path(readable=False)),
    click.argument("instance", required=False, type=click.Path(readable=False)),
    click.option(
        "--instance",
        "instance_name",
        metavar="NAME",
        help="Choose among several instances or problems.",
    ),
    click.option("--horizon", type=int, metavar="H", help="Plan H steps; overrides the file."),
    click.option("--discount", type=float, metavar="B", help="Overrides the file's discount."),
    click.option("--average", is_flag=True, help="Maximise the long-run reward of a step."),
    click.option(
        "--give-up",
        type=float,
        metavar="COST",
        help="Let a goal problem be given up at this cost.  [default: 500 for PPDDL]",
    ),
    click.option("--goal-probability", is_flag=True, help="Maximise the chance of the goal."),
    click.option("--unit-costs", is_flag=True, help="In a goal problem, let each action cost 1."),
    click.option("--fully-observable", is_flag=True, help="Read a POMDP as its underlying MDP."),
    _gathering_source,
)

# The command gets `reachable`, which is None where the domain decides.
scope_options = _together(
    click.option(
        "--reachable",
        is_flag=True,
        help="Cover only what init can reach (or the --states, without an init).",
    ),
    click.option("--all-states", is_flag=True, help="Cover every state, for RDDL and PPDDL."),
    _gathering_scope,
)

limit_options = _together(
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this long."),
    click.option(
        "--memory-limit",
        metavar="SIZE",
        callback=_size,
        help="Stop before using more, such as 2G.  [default: 3/4 of what is available]",
    ),
)

solver_options = _together(
    click.option(
        "--tolerance",
        type=float,
        metavar="E",
        help="The largest error allowed in any value; overrides the file.",
    ),
    click.option(
        "--engine",
        type=click.Choice(list(ENGINES)),
        default="auto",
        show_default=True,
        help="How values are stored.",
    ),
    click.option(
        "--method",
        type=click.Choice(list(METHODS)),
        default="vi",
        show_default=True,
        help="Value iteration, or modified policy iteration.",
    ),
    scope_options,
    click.option(
        "--max-iterations", type=click.IntRange(min=1), metavar="N", help="Stop after N backups."
    ),
)

format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "json"]),
    default="text",
    show_default=True,
    help="How to print the result.",
)

state_option = click.option(
    "--state",
    "states",
    metavar="STATE",
    multiple=True,
    help="A state to report, such as x=lo,y=yes. May be repeated.",
)


over_option = click.option(
    "--over",
    metavar="X[,Y]",
    help="The axes of the picture, across and up: variables, or steps-left.  "
    "[default: those that decide the most]",
)


member_option = click.option(
    "--member",
    metavar="N",
    help="One policy of a mixture: its number, or 'best' for the best that keeps the limits.",
)


def subject_to_option(purpose: str) -> Callable[[Command], Command]:
    return click.option(
        "--subject-to", multiple=True, metavar='"NAME<=X"', help=f"{purpose} May be repeated."
    )


def show_option(parts: tuple[str, ...], default: str) -> Callable[[Command], Command]:
    def parsed(_context: click.Context, _option: click.Parameter, text: str) -> set[str]:
        given = [part.strip().lower() for part in text.split(",") if part.strip()]
        for part in given:
            if part not in parts:
                raise click.BadParameter(unknown_name("part", part, parts))
        return set(given)

    return click.option(
        "--show",
        default=default,
        show_default=True,
        callback=parsed,
        metavar="PARTS",
        help=f"What to print, from {', '.join(parts)}.",
    )


def output_option(metavar: str, purpose: str) -> Callable[[Command], Command]:
    path = click.Path(readable=False, allow_dash=True)
    return click.option("--output", "-o", type=path, metavar=metavar, help=purpose)


def cut_option(default: int, what: str) -> Callable[[Command], Command]:
    return click.option(
        "--max-lines",
        type=click.IntRange(min=0),
        default=default,
        show_default=True,
        metavar="N",
        help=f"Cut {what}; 0 prints all of it.",
    )


lines_option = cut_option(30, "each printed tree to about N lines")

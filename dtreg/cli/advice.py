"""What to try after a limit: only options that the command has, and that would change something."""

from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from dtreg.model.domain import Domain

_OPTIONS = {"iterations": "max_iterations", "time": "time_limit", "memory": "memory_limit"}
_RUN = "dtreg.run"


def remember_domain(domain: "Domain") -> None:
    """The command's context is closed by the time that a failure reaches the group."""
    context = click.get_current_context()
    context.meta[_RUN] = domain, context.params


def advice(limit: str) -> str:
    context = click.get_current_context()
    command = context.command
    if isinstance(command, click.Group):
        command = command.get_command(context, context.invoked_subcommand or "") or command
    if all(option.name != _OPTIONS[limit] for option in command.params):
        return "Give the process more memory." if limit == "memory" else ""
    text = f"Raise --{_OPTIONS[limit].replace('_', '-')}"
    if smaller := _ways_to_shrink():
        text += f", or make the work smaller with {' or '.join(smaller)}"
    return text + "."


def _ways_to_shrink() -> list[str]:
    domain, given = click.get_current_context().meta.get(_RUN, (None, {}))
    ways = []
    if "reachable" in given and not given["reachable"]:
        if domain.init is not None and given["all_states"]:
            ways.append("--reachable in place of --all-states")
        elif domain.init is not None and not domain.reachable_only:
            ways.append("--reachable")
        elif domain.init is None and "states" in given:
            ways.append("--reachable from a --state to start in")
    if "approximate" in given and given["approximate"] is None and not domain.is_goal_problem:
        ways.append("--approximate E")
    return ways

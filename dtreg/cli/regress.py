"""`dtreg regress`: the Q-tree of one action, and how it is built."""

import click

from dtreg.cli import options
from dtreg.cli.source import DomainSource


@click.command()
@options.source_options
@click.option("--action", "action_name", required=True, metavar="A", help="The action to regress.")
@click.option(
    "--value",
    "value_path",
    metavar="FILE",
    type=click.Path(readable=False),
    help="Take V from a typed tree or a saved solution.  [default: V is the reward]",
)
@click.option(
    "--steps", type=click.IntRange(min=0), metavar="N", help="Take V after N Bellman backups."
)
@click.option("--future-only", is_flag=True, help="Leave out reward, cost and discount.")
@click.option("--labels", is_flag=True, help="Show each leaf's probabilities, with joints marked.")
@click.option("--explain", is_flag=True, help="Walk through the construction and its arithmetic.")
@options.state_option
@options.format_option
@options.lines_option
@options.limit_options
def regress(
    *,
    source: DomainSource,
    action_name: str,
    value_path: str | None,
    steps: int | None,
    future_only: bool,
    labels: bool,
    explain: bool,
    states: tuple[str, ...],
    output_format: str,
    max_lines: int,
    time_limit: float | None,
    memory_limit: int | None,
) -> None:
    """Regress a value function V through an action into a Q-tree.

    Q = reward - cost + discount * E[V after the action].

    \b
    Examples:
      dtreg regress domain.txt --action a
      dtreg regress domain.txt --action a --steps 3 --state x=lo,y=yes
      dtreg regress domains/paper/figure5.txt --action a --future-only --explain
    """
    from dtreg.commands.query import checked_states
    from dtreg.commands.regress import Backup
    from dtreg.render.regress_report import Report
    from dtreg.runtime.limits import enforce

    if value_path is not None and steps is not None:
        raise click.UsageError("--value and --steps both say what V is: give one of them.")
    with enforce(time_limit, memory_limit):
        domain = source.load()
        action = domain.action(action_name)
        asked = checked_states(domain, states)
        value = None
        if value_path is not None:
            from dtreg.formats.policy_file import read_value_file

            value = read_value_file(value_path, domain)
        backup = Backup(domain, action, value, steps or 0, future_only)
        regressions = backup.regressions
        report = Report(
            backup=backup,
            value_path=value_path,
            steps=steps or 0,
            queries=[(state, backup.barrier_at(state) or backup.q.value(state)) for state in asked],
            labelled=[regression.labelled() for regression in regressions] if labels else None,
            explained=[regression.explained() for regression in regressions] if explain else None,
        )
        if output_format == "json":
            from dtreg.render.json.regress import print_report_as_json

            print_report_as_json(report)
        else:
            from dtreg.render.text.regress import print_report

            print_report(report, max_lines)

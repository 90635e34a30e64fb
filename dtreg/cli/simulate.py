"""`dtreg simulate`: run a policy by sampling, and set its mean return beside the solved value."""

import click

from dtreg.cli.exits import STOPPED_AT_LIMIT, complain
from dtreg.cli.options import (
    cut_option,
    format_option,
    limit_options,
    member_option,
    source_options,
)
from dtreg.cli.source import DomainSource
from dtreg.runtime.errors import InputError


@click.command()
@source_options
@click.option(
    "--policy",
    "policy_path",
    type=click.Path(readable=False),
    metavar="FILE",
    help="A typed tree or a saved solution.  [default: solve for the optimal policy]",
)
@member_option
@click.option(
    "--state",
    "states",
    metavar="STATE",
    multiple=True,
    help="Where episodes start, such as x=lo,y=yes.  [default: drawn from init]",
)
@click.option(
    "--episodes",
    type=click.IntRange(min=1, max=10**12),
    default=1000,
    show_default=True,
    metavar="N",
    help="How many episodes to run.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    metavar="N",
    help="The same seed gives the same episodes.",
)
@click.option("--trace", is_flag=True, help="Also show the first episode, step by step.")
@cut_option(50, "the printed trace to N steps")
@click.option(
    "--no-value", is_flag=True, help="With --policy, only sample: for domains too large to solve."
)
@click.option(
    "--max-steps",
    type=click.IntRange(min=1),
    metavar="N",
    help="Cut an episode after N actions.  [default: 100000 for a goal, 10000 for the average]",
)
@click.option(
    "--all-states", is_flag=True, help="Solve every state, not only what the start can reach."
)
@limit_options
@format_option
def simulate(
    source: DomainSource,
    policy_path: str | None,
    member: str | None,
    states: tuple[str, ...],
    episodes: int,
    seed: int,
    trace: bool,
    max_lines: int,
    no_value: bool,
    max_steps: int | None,
    all_states: bool,
    time_limit: float | None,
    memory_limit: int | None,
    output_format: str,
) -> None:
    """Run a policy by sampling, and compare its mean return with the solved value.

    \b
    Examples:
      dtreg simulate domain.txt --state x=lo,y=yes --trace
      dtreg simulate domain.txt --policy policy.json --episodes 100000 --seed 7
    """
    from dtreg.commands import simulate as task
    from dtreg.formats.policy_file import read_policy_file
    from dtreg.render.json.simulate import simulate_payload
    from dtreg.render.output import console, print_json
    from dtreg.render.text.progress import announcer
    from dtreg.render.text.simulate import summary_lines, trace_lines
    from dtreg.runtime.limits import enforce
    from dtreg.solvers.options import Options

    if len(states) > 1:
        raise InputError("a simulation has one start: give one --state, such as x=lo,y=yes")
    if no_value and policy_path is None:
        raise InputError("--no-value needs --policy: the optimal policy comes with its value")
    if member is not None and policy_path is None:
        raise InputError("--member picks a policy of the mixture that --policy gives")
    with enforce(time_limit, memory_limit):
        domain = source.load()
        report = task.simulate(
            domain,
            None if policy_path is None else read_policy_file(policy_path, domain, member),
            Options(report=announcer(domain.horizon)),
            start=states[0] if states else None,
            episodes=episodes,
            seed=seed,
            trace=trace,
            with_value=not no_value,
            max_steps=max_steps,
            all_states=all_states,
        )
    if output_format == "json":
        print_json(simulate_payload(report))
    else:
        lines = list(summary_lines(report, domain))
        if trace:
            lines += ["", *trace_lines(report.sample.trace, max_lines)]
        console().print("\n".join(lines), soft_wrap=True)
    if report.stopped:
        message = f"{report.stopped} while solving for the policy's value; --no-value skips that"
        complain("stopped", message)
        raise click.exceptions.Exit(STOPPED_AT_LIMIT)

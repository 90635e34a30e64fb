"""`dtreg simulate`: run a policy by sampling, and set its mean return beside the solved value."""

from typing import TYPE_CHECKING

import click

from dtreg.cli.exits import STOPPED_AT_LIMIT, complain
from dtreg.cli.options import cut_option, domain_options, format_option, limit_options
from dtreg.model.errors import InputError
from dtreg.runtime.limits import LimitReached, enforce

if TYPE_CHECKING:
    from dtreg.model.domain import Domain
    from dtreg.render.text.simulate import Expected
    from dtreg.solution.policy import Policy


@click.command()
@domain_options
@click.option(
    "--policy",
    "policy_path",
    type=click.Path(readable=False),
    metavar="FILE",
    help="A typed tree or a saved solution.  [default: solve for the optimal policy]",
)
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
@limit_options
@format_option
def simulate(
    path: str | None,
    horizon: int | None,
    discount: float | None,
    fully_observable: bool,
    policy_path: str | None,
    states: tuple[str, ...],
    episodes: int,
    seed: int,
    trace: bool,
    max_lines: int,
    no_value: bool,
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
    from dtreg.cli.inputs import load_domain
    from dtreg.formats.policy_file import read_policy_file
    from dtreg.model.variable import parse_state
    from dtreg.render.output import console, print_json
    from dtreg.render.text.simulate import simulation_data, summary_lines, trace_lines
    from dtreg.simulation.episodes import simulate as run_episodes
    from dtreg.simulation.episodes import start_state

    if len(states) > 1:
        raise InputError("a simulation has one start: give one --state, such as x=lo,y=yes")
    if no_value and policy_path is None:
        raise InputError("--no-value needs --policy: the optimal policy comes with its value")
    expected, stopped = None, None
    with enforce(time_limit, memory_limit):
        domain = load_domain(
            path, fully_observable=fully_observable, discount=discount, horizon=horizon
        )
        start = None
        if states or domain.init is None:
            start = start_state(domain, parse_state("".join(states)))
        if policy_path is None:
            policy, expected = _optimum(domain, start)
        else:
            policy = read_policy_file(policy_path, domain)
        result = run_episodes(domain, policy, start, episodes=episodes, seed=seed, trace=trace)
        if expected is None and not no_value:
            try:
                expected = _value_of(policy, domain, start)
            except LimitReached as error:
                stopped = f"{error} while solving for the policy's value; --no-value skips that"
    if output_format == "json":
        print_json(simulation_data(result, expected, start, seed))
    else:
        lines = list(summary_lines(result, expected, start, seed, domain.horizon))
        if trace:
            lines += ["", *trace_lines(result.trace, max_lines)]
        console().print("\n".join(lines), soft_wrap=True)
    if stopped:
        complain("stopped", stopped)
        click.get_current_context().exit(STOPPED_AT_LIMIT)


def _optimum(domain: "Domain", start: dict[str, str] | None) -> tuple["Policy", "Expected"]:
    from dtreg.render.text.simulate import Expected
    from dtreg.solution.policy import Policy
    from dtreg.solvers.iterate import raise_unless_finished
    from dtreg.tasks.solve import solve

    solution = solve(domain, reachable=True, starts=[] if start is None else [start])
    reason = f"reached the {solution.stop} limit before the optimal policy"
    raise_unless_finished(solution.stop, reason)
    value = solution.initial_value if start is None else solution.value(start)
    assert value is not None, "without a start, the domain has an init"
    return Policy.of(solution), Expected(value, solution.error_bound, solution.loss_bound)


def _value_of(policy: "Policy", domain: "Domain", start: dict[str, str] | None) -> "Expected":
    from dtreg.diagrams.start import expectation
    from dtreg.render.text.simulate import Expected
    from dtreg.solution.lookup import look_up
    from dtreg.tasks.evaluate import policy_value

    value, error_bound = policy_value(domain, policy, starts=[] if start is None else [start])
    if start is None:
        return Expected(expectation(value, domain), error_bound)
    return Expected(look_up(value, domain.variables, start), error_bound)

"""`dtreg evaluate`: what a given policy is worth, and the gate on its loss."""

import math

import click

from dtreg.cli import exits, options
from dtreg.cli.source import DomainSource


@click.command()
@options.source_options
@click.option(
    "--policy",
    "policy_path",
    required=True,
    type=click.Path(readable=False),
    metavar="FILE",
    help="A saved solution, or a tree with action names at its leaves.",
)
@click.option(
    "--max-loss",
    type=click.FloatRange(min=0),
    metavar="X",
    help="Exit 1 unless the policy is shown to lose at most X in every state.",
)
@options.member_option
@options.subject_to_option("Exit 1 unless a measure's expected total is shown to be <= or >= X.")
@options.show_option(("summary", "value", "occupancy"), "summary,value")
@options.state_option
@options.solver_options
@options.limit_options
@options.format_option
@options.lines_option
def evaluate(
    source: DomainSource,
    policy_path: str,
    max_loss: float | None,
    member: str | None,
    subject_to: tuple[str, ...],
    show: set[str],
    states: tuple[str, ...],
    tolerance: float | None,
    engine: str,
    method: str,
    reachable: bool | None,
    max_iterations: int | None,
    time_limit: float | None,
    memory_limit: int | None,
    output_format: str,
    max_lines: int,
) -> None:
    """Compute a policy's value, and its largest loss against the optimum.

    Variables, values and actions are matched by name. The tolerance is at most 1e-6 unless
    --tolerance says otherwise.

    \b
    Examples:
      dtreg evaluate domains/greenhouse.txt --policy my_rules.txt
      dtreg evaluate new_domain.txt --policy shipped.json --max-loss 0.1
      dtreg evaluate domains/screening.txt --policy shipped.json --subject-to "spend<=1200"
    """
    from functools import partial

    from dtreg.commands.evaluate import evaluate_with_gate
    from dtreg.commands.query import checked_states, mixture_answers, unanswered, with_biases
    from dtreg.formats.policy_file import read_policy_file
    from dtreg.render.text.evaluate import gate_complaints, print_evaluation
    from dtreg.render.text.progress import announcer
    from dtreg.runtime import limits
    from dtreg.solvers.options import Options

    if max_loss is not None and not math.isfinite(max_loss):
        raise click.BadParameter("it must be a finite number", param_hint="--max-loss")
    with limits.enforce(time_limit, memory_limit):
        domain = source.load(tolerance)
        asked = checked_states(domain, states)
        how = Options(
            engine, method, max_iterations=max_iterations, report=announcer(domain.horizon)
        )
        gated = evaluate_with_gate(
            domain,
            read_policy_file(policy_path, domain, member),
            how,
            allowed_loss=max_loss,
            tolerance=tolerance,
            reachable=reachable,
            asked=asked,
            subject_to=subject_to,
        )
        result, shares = gated.evaluation, None
        if "occupancy" in show:
            from dtreg.policies.occupancy.shares import occupancy

            origin = asked[0] if domain.init is None and len(asked) == 1 else None
            shares = occupancy(domain, result.policy, origin, how)
    actions = [partial(result.action_in, member=n) for n in range(len(result.policy.policies))]
    queries = with_biases(mixture_answers(asked, result.value.at, actions), result.bias)
    if output_format == "json":
        from dtreg.render.json.evaluate import evaluate_payload
        from dtreg.render.output import print_json

        print_json(evaluate_payload(gated, queries, shares))
    else:
        print_evaluation(gated, queries, show, shares, max_lines)
    for message in unanswered(queries):
        exits.complain("error", message)
    for verdict, complaint in gate_complaints(gated):
        exits.complain(f"gate {verdict}", complaint)
    if gated.overall in ("failed", "undecided"):
        raise click.exceptions.Exit(exits.GATE_FAILED)
    if unanswered(queries):
        raise click.exceptions.Exit(exits.BAD_INPUT)

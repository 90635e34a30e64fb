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
@options.state_option
@options.solver_options
@options.limit_options
@options.format_option
@options.lines_option
def evaluate(
    source: DomainSource,
    policy_path: str,
    max_loss: float | None,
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
    """
    from dtreg.commands.evaluate import evaluate_with_gate
    from dtreg.commands.query import answers, checked_states, unanswered
    from dtreg.formats.policy_file import read_policy_file
    from dtreg.render.text.evaluate import gate_complaint, print_evaluation
    from dtreg.render.text.progress import announcer
    from dtreg.runtime import limits
    from dtreg.solvers.options import Options

    if max_loss is not None and not math.isfinite(max_loss):
        raise click.BadParameter("it must be a finite number", param_hint="--max-loss")
    with limits.enforce(time_limit, memory_limit):
        domain = source.load(tolerance)
        asked = checked_states(domain, states)
        gated = evaluate_with_gate(
            domain,
            read_policy_file(policy_path, domain),
            Options(
                engine, method, max_iterations=max_iterations, report=announcer(domain.horizon)
            ),
            allowed_loss=max_loss,
            tolerance=tolerance,
            reachable=reachable,
            asked=asked,
        )
    queries = answers(asked, gated.evaluation.value.at, gated.evaluation.action_in)
    if output_format == "json":
        from dtreg.render.json.evaluate import evaluate_payload
        from dtreg.render.output import print_json

        print_json(evaluate_payload(gated, queries))
    else:
        print_evaluation(gated, queries, max_lines)
    for message in unanswered(queries):
        exits.complain("error", message)
    if gated.verdict in ("failed", "undecided"):
        exits.complain(f"gate {gated.verdict}", gate_complaint(gated))
        raise click.exceptions.Exit(exits.GATE_FAILED)
    if unanswered(queries):
        raise click.exceptions.Exit(exits.BAD_INPUT)

"""`dtreg evaluate`: what a given policy is worth, and the gate on its loss."""

import math

import click

from dtreg.cli import exits, options


@click.command()
@options.domain_options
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
    help="Exit 1 if the policy loses more than X in some state.",
)
@options.state_option
@options.solver_options
@options.limit_options
@options.format_option
@options.lines_option
def evaluate(
    path: str | None,
    horizon: int | None,
    discount: float | None,
    fully_observable: bool,
    policy_path: str,
    max_loss: float | None,
    states: tuple[str, ...],
    tolerance: float | None,
    engine: str,
    method: str,
    reachable: bool,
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
    from dtreg.cli.inputs import load_domain
    from dtreg.cli.states import answers, checked_states, unanswered
    from dtreg.formats.policy_file import read_policy_file
    from dtreg.render.json.evaluate import evaluate_payload
    from dtreg.render.text.progress import progress_line
    from dtreg.runtime import limits
    from dtreg.tasks import evaluate as evaluation
    from dtreg.tasks import solve as planning

    if max_loss is not None and not math.isfinite(max_loss):
        raise click.BadParameter("it must be a finite number", param_hint="--max-loss")
    with limits.enforce(time_limit, memory_limit):
        domain = load_domain(
            path,
            fully_observable=fully_observable,
            discount=discount,
            horizon=horizon,
            tolerance=tolerance,
        )
        if tolerance is None:
            domain = evaluation.tightened(domain)
        asked = checked_states(domain, states)
        policy = read_policy_file(policy_path, domain)
        starts = asked if domain.init is None else ()
        problem = evaluation.problem_for(domain, policy, reachable or None, starts)
        with progress_line(domain.horizon) as report:
            how = planning.Options(engine, method, max_iterations=max_iterations, report=report)
            result = evaluation.evaluate(problem, policy, how)
    queries = answers(asked, result.value_in, result.action_in)
    with exits.optional_reader():
        if output_format == "json":
            from dtreg.render.output import print_json

            print_json(evaluate_payload(result, max_loss, queries))
        else:
            from dtreg.render.text.evaluate import print_evaluation

            print_evaluation(result, max_loss, queries, max_lines)
    for message in unanswered(queries):
        exits.complain("error", message)
    if max_loss is not None and not result.passes(max_loss):
        message = f"the policy loses up to {result.max_loss:.6g}, more than {max_loss:g}"
        exits.complain("gate failed", message)
        raise click.exceptions.Exit(exits.GATE_FAILED)
    if unanswered(queries):
        raise click.exceptions.Exit(exits.BAD_INPUT)

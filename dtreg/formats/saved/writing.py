"""A solution as text, in the oldest version that holds it, so that older releases read it too."""

import math
from collections.abc import Iterator, Sequence

from dtreg.formats.saved.diagrams import compact, diagram_text
from dtreg.formats.saved.versions import ADDED_IN_VERSION_2, FORMAT
from dtreg.formats.text.long_integers import portable
from dtreg.solution.diagram import Diagram
from dtreg.solution.infinity import MINUS_INFINITY, with_reasons
from dtreg.solution.solution import Budget, Solution

# Up to this many nodes in all, lists of numbers take about a second to write or read.
_MOST_NODES_LISTED = 1_000_000


def solution_lines(solution: Solution) -> Iterator[str]:
    """A line for each field and each policy, so that a diff shows what changed."""
    bias = solution.bias_function.diagram if solution.bias_function else None
    is_newest = bool(solution.average or solution.budget or solution.weight is not None)
    is_newest |= solution.scope.is_pruned  # An older reader would take its scope for a closed one.
    value, scope, actions = solution.value_function.diagram, solution.scope, len(solution.actions)
    diagrams = {value, bias, scope.states, *solution.policy.steps, *scope.by_step}
    packed = sum(map(len, filter(None, diagrams))) > _MOST_NODES_LISTED
    policies: dict[str, int] = {}
    positions = {
        rule: policies.setdefault(diagram_text(rule, packed=packed, choices=actions), len(policies))
        for rule in dict.fromkeys(solution.policy.steps)
    }
    steps = [positions[rule] for rule in solution.policy.steps]
    reachable = solution.reachable_states and portable(solution.reachable_states)
    added = ADDED_IN_VERSION_2 | {
        "terminal_states": any(actions in policy.leaves for policy in solution.policy.steps),
        "value_reason": MINUS_INFINITY if solution.min_value == -math.inf else None,
    }
    is_old = added == ADDED_IN_VERSION_2 and not (
        is_newest or packed or scope.varies_by_step or isinstance(reachable, str)
    )
    facts = {
        "format": FORMAT,
        "version": 1 if is_old else 3 if is_newest else 2,
        "domain_digest": solution.domain_digest,
        "variables": [{"name": x.name, "values": x.values} for x in solution.variables],
        "actions": solution.actions,
        "discount": solution.discount,
        "horizon": solution.horizon,
        "tolerance": solution.tolerance,
        "engine": solution.engine,
        "method": solution.method,
        "iterations": solution.iterations,
        "stop": solution.stop,
        "converged": solution.converged,
        "error_bound": solution.error_bound if math.isfinite(solution.error_bound) else None,
        "loss_bound": solution.loss_bound if math.isfinite(solution.loss_bound) else None,
        "initial_value": solution.initial_value,
        "reachable_states": reachable,
    }
    fields = {key: compact(fact) for key, fact in with_reasons(facts).items()}
    if not is_old:
        fields |= {key: compact(fact) for key, fact in added.items() if key not in fields}
        fields["step_scopes"] = f"[{','.join(_step_scopes(scope.by_step, packed))}]"
    if simplification := solution.simplification:
        tree = diagram_text(simplification.tree, packed=packed, choices=actions)
        bound = compact(simplification.value_error_bound)
        fields["simplified"] = f'{{"value_error_bound":{bound},"tree":{tree}}}'
    if solution.totals:
        fields["measures"] = compact({name: _total(*x) for name, x in solution.totals.items()})
    if goal := solution.goal:
        fields["goal"] = compact(goal._asdict())
    if is_newest:
        fields |= {"average": compact(solution.average), "weight": compact(solution.weight)}
        fields["pruned"] = compact(scope.is_pruned)
        fields["bias"] = "null" if bias is None else diagram_text(bias, packed=packed)
        fields["budget"] = "null" if solution.budget is None else _budget(solution.budget)
    states = scope.states
    fields["scope"] = "null" if states is None else diagram_text(states, packed=packed, choices=2)
    fields |= {"value": diagram_text(value, packed=packed), "steps": compact(steps)}
    yield "{\n"
    for key, text in fields.items():
        yield from (f'"{key}": ', text, ",\n")
    yield '"policies": [\n'
    for number, text in enumerate(policies):
        yield from (",\n" * (number > 0), text)
    yield "\n]\n}\n"


def _total(value: float, error_bound: float) -> dict[str, object]:
    """JSON has no number for what is not finite, so that is written as "inf", "-inf" or "nan"."""
    return {
        "total": value if math.isfinite(value) else str(value),
        "error_bound": error_bound if math.isfinite(error_bound) else None,
    }


def _budget(budget: Budget) -> str:
    """Each policy is saved as a solution. The best single one may be a member's position."""
    limits = [
        {"measure": x.measure, "relation": x.relation, "bound": x.bound, "price": price}
        for x, price in zip(budget.limits, budget.prices, strict=True)
    ]
    members, single = ["".join(solution_lines(each)) for each in budget.members], budget.best_single
    if single is None or single in budget.members:
        best = compact(single and budget.members.index(single))
    else:
        best = "".join(solution_lines(single))
    return f'{{"limits":{compact(limits)},\n"members":[{",".join(members)}],"best_single":{best}}}'


def _step_scopes(scopes: Sequence[Diagram], packed: bool) -> Iterator[str]:
    """One that repeats is written as the position of its first appearance."""
    firsts: dict[Diagram, int] = {}
    for step, scope in enumerate(scopes):
        first = firsts.setdefault(scope, step)
        yield diagram_text(scope, packed=packed, choices=2) if first == step else str(first)

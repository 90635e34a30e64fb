"""The facts at the top of what `dtreg solve` prints, and the states that its trees are for."""

import math

from dtreg.model.objective import ShortestPath
from dtreg.model.variable import GAVE_UP, decode_state, format_state, state_count
from dtreg.render.names import visible
from dtreg.render.numbers import (
    counted,
    format_bound,
    format_count,
    format_number,
    leaf_formatter,
)
from dtreg.render.outline import NO_ACTION
from dtreg.solution.completions import outcomes
from dtreg.solution.infinity import MINUS_INFINITY
from dtreg.solution.solution import CHANCE_TOLERANCE, Solution, value_error_bound

_METHODS = {"vi": "value iteration", "mpi": "modified policy iteration"}
_ENDINGS = {
    "tolerance": "converged",
    "horizon": "reached the horizon",
    "precision": "converged as far as doubles allow",
    "iterations": "NOT CONVERGED: stopped at the iteration limit",
    "time": "NOT CONVERGED: stopped at the time limit",
    "memory": "NOT CONVERGED: stopped at the memory limit",
    "interrupt": "NOT CONVERGED: interrupted",
}
_LONGEST_STATE = 160


def summary(
    solution: Solution, start: dict[str, str] | None, max_lines: int
) -> list[tuple[str, str]]:
    bound = (
        format_bound(solution.error_bound) if math.isfinite(solution.error_bound) else "none yet"
    )
    if solution.horizon is None or solution.budget:
        bound += f" (tolerance {solution.tolerance:g})"
    facts = [
        ("states", _states(solution)),
        *_objective(solution),
        ("engine", f"{solution.engine}, by {_METHODS[solution.method]}"),
        ("result", f"{_ENDINGS[solution.stop]} after {counted(solution.iterations, 'iteration')}"),
        ("error bound", bound),
    ]
    how = next(row for row, (name, _) in enumerate(facts) if name == "engine")
    if solution.scope.is_pruned:
        facts[how] = ("engine", f"{solution.engine}, by heuristic search from the start")
    if solution.simplification:
        margin = format_bound(value_error_bound(solution))
        facts[how:] = [("result", f"a simplified tree, and its own values to within {margin}")]
    if solution.weight is not None:
        result = f"one policy of a budget's search, and its own values to within {bound.split()[0]}"
        facts[how:] = [("result", result), ("chance", format_number(solution.weight))]
    if solution.budget:
        count, solves = len(solution.budget.members), counted(solution.iterations, "solve")
        kind = f"a mixture of {count} policies" if count > 1 else "one policy"
        facts[how + 1] = ("result", f"{kind}, {_ENDINGS[solution.stop]} after {solves}")
        facts.insert(how, ("subject to", ", ".join(map(str, solution.budget.limits))))
    if math.isfinite(solution.loss_bound):
        facts.append(("policy loss", f"at most {format_bound(solution.loss_bound)}"))
    facts += _values(solution, max_lines)
    if start is not None:
        facts.append(("start state", _state_text(start, max_lines)))
    if solution.initial_value is not None:
        value = format_number(solution.initial_value, value_error_bound(solution))
        facts.append(
            (
                "start value",
                value + " (the mean over init)" * (start is None and not solution.budget),
            )
        )
    if start is not None and solution.policy.steps:
        facts.append(("start action", solution.action(start) or NO_ACTION))
    if solution.goal and (chance := solution.goal.probability) is not None:
        event = "reaches the goal" if solution.goal.aim else "ends the episode without giving up"
        facts.append(
            ("goal chance", f"{format_number(chance, CHANCE_TOLERANCE)} that this policy {event}")
        )
    return facts


def _objective(solution: Solution) -> list[tuple[str, str]]:
    if (goal := solution.goal) is None:
        return [("objective", str(solution.objective))]
    aim, _, remark = visible(goal.aim).partition("; ")
    is_plain = solution.objective == ShortestPath()
    parts = [aim] if aim and is_plain else [aim, str(solution.objective)]
    facts = [("objective", "; ".join(filter(None, parts)))]
    if goal.give_up or not aim:
        facts.append(("giving up", f"costs {format_number(goal.give_up)}"))
    return facts + [("note", remark)] * bool(remark)


def for_which_states(solution: Solution, is_later: bool = False) -> str:
    """The end of a tree's heading, for the first decision or a later one."""
    if solution.scope.is_pruned:
        return ", for the states that the policy leads to"
    if not solution.scope.varies_by_step:
        return "" if solution.scope.states is None else ", for reachable states"
    return ", for the states that can occur by then" if is_later else ", for the start"


def _states(solution: Solution) -> str:
    states = format_count(state_count(solution.variables))
    if solution.reachable_states is not None:
        states = f"{format_count(solution.reachable_states)} reachable of {states}"
    if solution.scope.varies_by_step:
        states += "; values are kept only for the start and each --state"
    if solution.goal and solution.goal.searched is not None:
        states = f"{solution.goal.searched:,} searched of {states}; solved where the policy leads"
    return states


def _values(solution: Solution, max_lines: int) -> list[tuple[str, str]]:
    value, scope = solution.value_function.diagram, solution.scope.states
    finite, number = (
        value.leaves[value.leaves > -math.inf],
        leaf_formatter(value, value_error_bound(solution)),
    )
    if solution.average and len(finite) == 1:
        return [("values", f"{number(finite[0])} in every state")]
    if len(finite) == len(value.leaves):
        return [("values", f"{number(finite.min())} to {number(finite.max())}")]
    others = f"{number(finite.min())} to {number(finite.max())}, and " if len(finite) else ""
    found = outcomes(value, [-1] * len(solution.variables), scope)
    witness = next(state for result, state in found if result == -math.inf)
    example = _state_text(decode_state(solution.variables, witness), max_lines)
    return [
        ("values", others + "-inf"),
        ("-inf", f"{MINUS_INFINITY}, as from {example or 'any state'}"),
    ]


def _state_text(state: dict[str, str], max_lines: int) -> str:
    """A long state is told by what is not false in it, and cut if that is still long."""
    state = {
        name: value for name, value in state.items() if (name, value) != (GAVE_UP.name, "false")
    }
    if not max_lines or len(format_state(state)) <= _LONGEST_STATE:
        return format_state(state)
    told = {name: value for name, value in state.items() if value != "false"}
    kept: dict[str, str] = {}
    for name, value in told.items():
        if kept and len(format_state(kept | {name: value})) > _LONGEST_STATE:
            hidden = len(state) - len(kept)
            return f"{format_state(kept)} and {hidden:,} more (--max-lines 0 shows them)"
        kept[name] = value
    if len(told) == len(state):
        return format_state(state)
    return f"{format_state(told)}, and all else false" if told else "all false"

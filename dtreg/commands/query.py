"""The action and value in given states."""

from collections.abc import Callable, Sequence
from typing import Any

from dtreg.model.domain import Domain
from dtreg.model.variable import Variable, decode_state, encode_state, parse_state
from dtreg.runtime.errors import InputError
from dtreg.solution.functions import ValueFunction
from dtreg.solution.lookup import Undetermined, Unsolved
from dtreg.solution.solution import Solution, has_value_for, minding_steps, policy_for


def queries(
    solution: Solution, states: Sequence[str], steps_left: int | None = None
) -> list[dict[str, Any]]:
    """The value is None for fewer steps than the horizon: a solution does not hold it."""
    policy_for(solution, steps_left)
    value = solution.value if has_value_for(solution, steps_left) else lambda _: None
    action = action_at(solution, steps_left)
    found = [answer(_read_state(solution.variables, text), value, action) for text in states]
    return with_biases(found, solution.bias_function)


def with_biases(found: list[dict[str, Any]], bias: ValueFunction | None) -> list[dict[str, Any]]:
    """Each query with its `bias`, which is None where the state does not decide it."""
    for query in found if bias else ():
        try:
            query["bias"] = bias and bias.at(query["state"])
        except (Undetermined, Unsolved):
            query["bias"] = None
    return found


def action_at(solution: Solution, steps_left: int | None) -> Callable[[dict[str, str]], str | None]:
    def action(state: dict[str, str]) -> str | None:
        with minding_steps(solution):
            return solution.action(state, steps_left)

    return action


def answer(
    state: dict[str, str],
    value: Callable[[dict[str, str]], float | None],
    action: Callable[[dict[str, str]], str | None],
) -> dict[str, Any]:
    """An action is an answer even without a value.

    The value may depend on what `state` leaves out, and a simplified tree may have actions in more
    states than it has values in.
    """
    chosen = action(state)
    try:
        return {"state": state, "value": value(state), "action": chosen}
    except (Undetermined, Unsolved) as error:
        if chosen is None and isinstance(error, Undetermined):
            raise
        return {"state": state, "value": None, "action": chosen, "note": str(error)}


def answers(
    states: Sequence[dict[str, str]],
    value: Callable[[dict[str, str]], float | None],
    action: Callable[[dict[str, str]], str | None],
) -> list[dict[str, Any]]:
    """A state without an answer gets an `error`, so that the rest of a result is not lost."""
    found = []
    for state in states:
        try:
            found.append(answer(state, value, action))
        except InputError as error:
            found.append({"state": state, "value": None, "action": None, "error": str(error)})
    return found


def mixture_answers(
    states: Sequence[dict[str, str]],
    value: Callable[[dict[str, str]], float | None],
    actions: Sequence[Callable[[dict[str, str]], str | None]],
) -> list[dict[str, Any]]:
    """Each query has the `actions` of the policies, and an `action` only if they all agree."""
    by_policy = [answers(states, value, action) for action in actions]
    if len(by_policy) == 1:
        return by_policy[0]
    found = []
    for own in zip(*by_policy, strict=True):
        query = next((each for each in own if "error" in each), own[0])
        taken = [each["action"] for each in own]
        found.append(query | {"action": taken[0] if len({*taken}) == 1 else None, "actions": taken})
    return found


def checked_states(domain: Domain, texts: Sequence[str]) -> list[dict[str, str]]:
    """A wrong name is refused before any time is spent."""
    return [_read_state(domain.variables, text) for text in texts]


def _read_state(variables: Sequence[Variable], text: str) -> dict[str, str]:
    """The state in the order given, with the variables' own spellings of their values."""
    given = parse_state(text)
    spelt = decode_state(variables, encode_state(variables, given))
    return {name: spelt[name] for name in given}


def unanswered(queries: Sequence[dict[str, Any]]) -> list[str]:
    return [query["error"] for query in queries if "error" in query]

"""The `--state` options of a command that solves before it can answer them."""

from collections.abc import Callable, Sequence
from typing import Any

from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.variable import encode_state, parse_state


def checked_states(domain: Domain, texts: Sequence[str]) -> list[dict[str, str]]:
    """A wrong name is refused before any time is spent."""
    states = [parse_state(text) for text in texts]
    for state in states:
        encode_state(domain.variables, state)
    return states


def answers(
    states: Sequence[dict[str, str]],
    value: Callable[[dict[str, str]], float],
    action: Callable[[dict[str, str]], str | None],
) -> list[dict[str, Any]]:
    """A state without an answer gets an `error`, so that the rest of the result is not lost."""
    queries: list[dict[str, Any]] = []
    for state in states:
        try:
            queries.append({"state": state, "value": value(state), "action": action(state)})
        except InputError as error:
            queries.append({"state": state, "value": None, "action": None, "error": str(error)})
    return queries


def unanswered(queries: Sequence[dict[str, Any]]) -> list[str]:
    return [query["error"] for query in queries if "error" in query]

"""The `--state` options of a command that solves before it can answer them."""

from collections.abc import Sequence
from typing import Any

from dtreg.model.domain import Domain
from dtreg.model.variable import encode_state, parse_state


def checked_states(domain: Domain, texts: Sequence[str]) -> list[dict[str, str]]:
    """A wrong name is refused before any time is spent."""
    states = [parse_state(text) for text in texts]
    for state in states:
        encode_state(domain.variables, state)
    return states


def unanswered(queries: Sequence[dict[str, Any]]) -> list[str]:
    return [query["error"] for query in queries if "error" in query]

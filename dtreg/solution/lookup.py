"""The result of a diagram or a solution in a state that may leave variables out."""

from collections.abc import Mapping, Sequence
from itertools import islice

from dtreg.model.variable import (
    State,
    Variable,
    decode_state,
    encode_state,
    format_state,
    parse_state,
)
from dtreg.runtime.errors import InputError
from dtreg.solution.completions import descend, outcomes
from dtreg.solution.diagram import Diagram

_LONGEST_STATE_QUOTED = 300


class Unsolved(InputError):
    """The `state`, in words, lies outside the scope. `why` goes on from "what was solved"."""

    def __init__(self, state: str, why: str) -> None:
        super().__init__(f"{state} is outside what was solved{why}")
        self.state = state


class Undetermined(InputError):
    """The result depends on a variable that the state leaves out."""


def look_up(
    diagram: Diagram,
    variables: Sequence[Variable],
    state: State | str,
    scope: Diagram | None = None,
    subject: str = "answer",
) -> float:
    """The one result that all completions of `state` inside `scope` share."""
    return look_up_indices(diagram, variables, indices_of(variables, state), scope, subject)


def indices_of(variables: Sequence[Variable], state: State | str) -> list[int]:
    if not isinstance(state, str | Mapping):
        raise InputError(f"a state is a mapping of names or text like 'x=lo,y=yes', not {state!r}")
    return encode_state(variables, parse_state(state) if isinstance(state, str) else state)


def look_up_indices(
    diagram: Diagram,
    variables: Sequence[Variable],
    state: Sequence[int],
    scope: Diagram | None = None,
    subject: str = "answer",
) -> float:
    found = list(islice(outcomes(diagram, state, scope), 2))
    if len(found) == 1:
        return found[0][0]
    text = format_state(decode_state(variables, state))
    if len(text) > _LONGEST_STATE_QUOTED:
        text = text[:_LONGEST_STATE_QUOTED] + "..."
    described = f"the state {text}" if text else "the empty state"
    if not found:
        raise Unsolved(
            described,
            ": it is not reachable from the start; "
            "solve without --reachable (for RDDL or PPDDL, with --all-states) to cover every state",
        )
    needed = variables[_deciding_variable(diagram, scope, found[0][1], found[1][1])]
    raise Undetermined(
        f"the {subject} in {described} depends on '{needed.name}': "
        f"add it, such as {needed.name}={needed.values[0]}"
    )


def _deciding_variable(
    diagram: Diagram, scope: Diagram | None, first: list[int], second: list[int]
) -> int:
    """Turn one witness into the other a variable at a time, and see which changes the result."""

    def result(function: Diagram, state: list[int]) -> float:
        return float(function.leaves[descend(function, function.root, state)])

    state = [max(b, 0) if a < 0 else a for a, b in zip(first, second, strict=True)]
    start = result(diagram, state)
    differing = [position for position, b in enumerate(second) if 0 <= b != state[position]]
    # A change that leaves the scope proves nothing, so those are made last.
    for stay_inside in (True, False):
        for position in differing:
            previous, state[position] = state[position], second[position]
            if stay_inside and scope is not None and not result(scope, state):
                state[position] = previous
            elif result(diagram, state) != start:
                return position
    raise AssertionError("the witnesses have different results")

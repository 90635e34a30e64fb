"""The operations on a transition graph that the analysis needs, explicit or symbolic."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple, Protocol, TypeAlias

from dtreg.solution.diagram import Diagram

States: TypeAlias = Any
"""A set in the graph's own form. It has `&`, `|`, `~` and `any()`."""
Choices: TypeAlias = list[States]
"""For each action, the states in which it may be taken."""


class EndComponents(NamedTuple):
    """Maximal end components: `inner` choices stay in one, and lead to each of its states."""

    inner: Choices
    maximum_within: Callable[[Diagram], Diagram]
    """Gives each state of a component the largest value in that component."""


class Graph(Protocol):
    def states(self, members: Diagram) -> States: ...

    def first_of(self, sets: Sequence[States]) -> Diagram:
        """The position of the first set that holds each state, or else the number of sets."""

    def leading_to(self, action: int, target: States) -> States:
        """Where the action has some chance of leading into `target`."""

    def moving(self, action: int) -> States:
        """Where the action has some chance of changing the state."""

    def ancestors(self, choices: Choices, target: States) -> States:
        """`target`, and the states from which `choices` have some chance of reaching it."""

    def attractor(self, choices: Choices, target: States) -> Choices:
        """For each ancestor, the choices that are likeliest to get nearer to `target`."""

    def staying_safe(self, choices: Choices, safe: States) -> Choices:
        """The choices that can be followed, whatever happens, for ever or until `safe`."""

    def end_components(self, choices: Choices) -> EndComponents: ...


def union(sets: Sequence[States]) -> States:
    return reduce(or_, sets)


def both(first: Choices, second: Choices) -> Choices:
    return [a & b for a, b in zip(first, second, strict=True)]


def without(first: Choices, second: Choices) -> Choices:
    return [a & ~b for a, b in zip(first, second, strict=True)]

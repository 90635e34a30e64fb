"""State variables, and states written with their names."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Self, TypeAlias

from dtreg.model.errors import InputError, unknown_name
from dtreg.model.interned import Interned

# A kernel recursion is at most a few frames for each variable, so this also bounds its stack.
MAX_VARIABLES = 5_000
MAX_VALUES = 10_000

State: TypeAlias = Mapping[str, str]
"""Variable name to value name. It may leave variables out."""


class Variable(Interned):
    """A name and its values, in declared order."""

    __slots__ = ("name", "values")
    name: str
    values: tuple[str, ...]

    def __new__(cls, name: str, values: Iterable[str]) -> Self:
        listed = tuple(values)
        if isinstance(values, str) or not all(isinstance(n, str) and n for n in (name, *listed)):
            raise InputError(f"variable {name!r} needs a name and a list of names for its values")
        if not 1 <= len(listed) <= MAX_VALUES:
            raise InputError(f"variable '{name}' needs between 1 and {MAX_VALUES:,} values")
        if len(set(listed)) < len(listed):
            raise InputError(f"variable '{name}' has a duplicate value")
        return cls._of(name, listed)

    def index(self, value: str) -> int:
        try:
            return self.values.index(value)
        except ValueError:
            raise InputError(unknown_name("value", value, self.values, owner=self.name)) from None


def state_count(variables: Iterable[Variable]) -> int:
    return math.prod(len(variable.values) for variable in variables)


def parse_state(text: str) -> dict[str, str]:
    """Split `x=lo,y=yes` into names, without judging them."""
    state: dict[str, str] = {}
    for part in filter(str.strip, text.split(",")):
        name, _, value = (piece.strip() for piece in part.partition("="))
        if not name or not value:
            raise InputError(f"cannot read '{part.strip()}': write a state as x=lo,y=yes")
        if state.setdefault(name, value) != value:
            raise InputError(f"the state gives '{name}' two values: {state[name]} and {value}")
    return state


def format_state(state: State) -> str:
    return ",".join(f"{name}={value}" for name, value in state.items())


def encode_state(variables: Sequence[Variable], state: State) -> list[int]:
    """The value index of each variable, or -1 where `state` leaves it out."""
    positions = {variable.name: position for position, variable in enumerate(variables)}
    indices = [-1] * len(variables)
    for name, value in state.items():
        if name not in positions:
            raise InputError(unknown_name("variable", str(name), positions))
        indices[positions[name]] = variables[positions[name]].index(str(value))
    return indices


def decode_state(variables: Sequence[Variable], indices: Iterable[int]) -> dict[str, str]:
    pairs = zip(variables, indices, strict=True)
    return {variable.name: variable.values[index] for variable, index in pairs if index >= 0}

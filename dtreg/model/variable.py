"""State variables, and states written with their names."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias
from weakref import WeakKeyDictionary

from dtreg.model.errors import InputError, unknown_name
from dtreg.model.interned import Interned

# A kernel recursion is at most a few frames for each variable, so this also bounds its stack.
MAX_VARIABLES = 5_000
MAX_VALUES = 1_000_000

State: TypeAlias = Mapping[str, Any]
"""Variable name to value name, or to a value as `value_name` takes it. It may leave some out."""

_indices: "WeakKeyDictionary[Variable, dict[str, int]]" = WeakKeyDictionary()
# A comma inside brackets belongs to a name, as in RDDL's at(x1,y2).
_PART_OF_STATE = re.compile(r"(?:\([^()=]*\)|[^,])+")


class Variable(Interned):
    """A name and its values, in declared order. Integers and truth values become their names."""

    __slots__ = ("name", "values")
    name: str
    values: tuple[str, ...]

    def __new__(cls, name: str, values: Iterable[str | int]) -> Self:
        if isinstance(values, range) and values[MAX_VALUES:]:
            raise InputError(f"variable '{name}' needs between 1 and {MAX_VALUES:,} values")
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        listed = tuple(map(value_name, values)) if is_list else ()
        if not is_list or not all(isinstance(n, str) and n for n in (name, *listed)):
            raise InputError(f"variable {name!r} needs a name and a list of names for its values")
        if not 1 <= len(listed) <= MAX_VALUES:
            raise InputError(f"variable '{name}' needs between 1 and {MAX_VALUES:,} values")
        if len(set(listed)) < len(listed):
            raise InputError(f"variable '{name}' has a duplicate value")
        return cls._of(str(name), listed)

    def index(self, value: object) -> int:
        indices = _indices.get(self)
        if indices is None:
            indices = _indices[self] = {name: index for index, name in enumerate(self.values)}
        # A value that is called "True" keeps its claim on Python's True.
        found = indices.get(str(value))
        if found is None and (found := indices.get(value_name(value) or "")) is None:
            raise InputError(unknown_name("value", str(value), self.values, owner=self.name))
        return found


def value_name(value: object) -> str | None:
    """The name that text, an integer or a truth value stands for."""
    if isinstance(value, str):
        return str(value)
    if type(value).__name__ == "bool":  # numpy's too
        return "true" if value else "false"
    return str(value.__index__()) if hasattr(value, "__index__") else None


def state_count(variables: Iterable[Variable]) -> int:
    return math.prod(len(variable.values) for variable in variables)


def parse_state(text: str) -> dict[str, str]:
    """Split `x=lo,y=yes` into names, without judging them."""
    state: dict[str, str] = {}
    for part in filter(str.strip, _PART_OF_STATE.findall(text)):
        name, _, value = (piece.strip() for piece in part.partition("="))
        name = re.sub(r"(?<=[(,]) +| +(?=[,)])", "", name)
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
        indices[positions[name]] = variables[positions[name]].index(value)
    return indices


def decode_state(variables: Sequence[Variable], indices: Iterable[int]) -> dict[str, str]:
    pairs = zip(variables, indices, strict=True)
    return {variable.name: variable.values[index] for variable, index in pairs if index >= 0}

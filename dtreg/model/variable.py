"""State variables, and states written with their names."""

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias
from weakref import WeakKeyDictionary

from dtreg.model.interned import Interned
from dtreg.model.names import Numerals, number_of
from dtreg.runtime.errors import InputError, unknown_name

# A kernel recursion is at most a few frames for each variable, so this also bounds its stack.
MAX_VARIABLES = 5_000
MAX_VALUES = 50_000_000
MAX_VALUES_IN_TEXT = 1_000_000

State: TypeAlias = Mapping[str, Any]
"""Variable name to value name, or to a value as `Variable.index` takes it. It may omit some."""

_indices: "WeakKeyDictionary[Variable, dict[str, int]]" = WeakKeyDictionary()
_numerals: "WeakKeyDictionary[Variable, Numerals]" = WeakKeyDictionary()

# Quotes are those of a domain file. A name that holds a quote itself doubles it, as in CSV.
_QUOTED = r'"(?:[^"]|"")*+"|["“„][^"“”]*+["“”]'
# A comma inside brackets belongs to a name, as in RDDL's at(x1,y2).
_BRACKETED = r"\([^()=]*+\)"
# These are compiled on first use, since most runs name no state.
_PART_OF_STATE = (
    rf"\s*+(?:(?P<quoted_name>{_QUOTED})\s*(?==)|(?P<name>(?:{_BRACKETED}|[^,=])*+))"
    rf"(?:=\s*+(?:(?P<quoted_value>{_QUOTED})\s*(?=,|\Z)|(?P<value>(?:{_BRACKETED}|[^,])*+)))?"
)
_BLANKS_IN_BRACKETS = r"(?<=[(,]) +| +(?=[,)])"
_NEEDS_NO_QUOTES = rf'(?![\s"“„])(?:{_BRACKETED}|[^,=()])++(?<!\s)'


class Variable(Interned):
    """A name and its values, in declared order. Integers and truth values become their names."""

    __slots__ = ("name", "values")
    name: str
    values: tuple[str, ...]

    def __new__(cls, name: str, values: Iterable[str | int]) -> Self:
        if isinstance(values, range) and values[MAX_VALUES:]:
            raise InputError(f"variable '{name}' needs between 1 and {MAX_VALUES:,} values")
        if isinstance(values, range) and values and isinstance(name, str) and name:
            return cls._of(str(name), tuple(map(str, values)))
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
        """The position of the value of that name, or else of the one that is the same number."""
        found = self.matches(value)
        if len(found) == 1:
            return found[0]
        if found:
            choices = " or ".join(f"'{self.values[index]}'" for index in found)
            raise InputError(f"the value '{value}' of {self.name} could be {choices}")
        closest = _numerals[self].nearest(str(value))
        nearest = None if closest is None else self.values[closest]
        raise InputError(
            unknown_name("value", str(value), self.values, owner=self.name, nearest=nearest)
        )

    def matches(self, value: object) -> Sequence[int]:
        """The positions of all the values that `value` may stand for."""
        text = str(value)
        # Numbered values are the usual kind where there are millions, and need no look-up table.
        if text.isdecimal() and len(text) < 10 and text in self.values[int(text) : int(text) + 1]:
            return (int(text),)
        indices = _indices.get(self)
        if indices is None:
            indices = _indices[self] = {name: index for index, name in enumerate(self.values)}
        # A value that is called "True" keeps its claim on Python's True.
        found = indices.get(text)
        if found is not None or (found := indices.get(value_name(value) or "")) is not None:
            return (found,)
        numerals = _numerals.get(self)
        if numerals is None:
            numerals = _numerals[self] = Numerals(self.values)
        # A fraction or a single-precision number may equal a value that it does not print as.
        is_number = hasattr(value, "as_integer_ratio") and not isinstance(value, bool)
        return numerals.get(number_of(text)) or (numerals.get(value, ()) if is_number else ())


def value_name(value: Any) -> str | None:
    """The name that text, an integer or a truth value stands for."""
    if isinstance(value, str):
        return str(value)
    if type(value).__name__ == "bool":  # numpy's too
        return "true" if value else "false"
    try:
        return str(operator.index(value))
    except TypeError:
        return None


GAVE_UP = Variable("_gave-up", ("true", "false"))
"""What `giving_up.py` adds to a domain. A state that leaves it out has not given up."""


def state_count(variables: Iterable[Variable]) -> int:
    return math.prod(len(variable.values) for variable in variables)


def parse_state(text: str) -> dict[str, str]:
    """Split `x=lo,y="a,b"` into names, without judging them."""
    state: dict[str, str] = {}
    for part in re.finditer(_PART_OF_STATE, text):
        if not part[0].strip():
            continue
        name = _unquoted(part["quoted_name"]) or re.sub(
            _BLANKS_IN_BRACKETS, "", (part["name"] or "").strip()
        )
        value = _unquoted(part["quoted_value"]) or (part["value"] or "").strip()
        if not name or not value:
            raise InputError(
                f"cannot read '{part[0].strip()}': write a state as x=lo,y=yes, "
                "with double quotes around a name that holds a comma"
            )
        if state.setdefault(name, value) != value:
            raise InputError(f"the state gives '{name}' two values: {state[name]} and {value}")
    return state


def format_state(state: State) -> str:
    """Text that `parse_state` reads back."""
    parts = []
    for name, given in state.items():
        value = str(given)
        if not re.fullmatch(_NEEDS_NO_QUOTES, name) or re.search(_BLANKS_IN_BRACKETS, name):
            name = _quoted(name)
        parts.append(f"{name}={value if re.fullmatch(_NEEDS_NO_QUOTES, value) else _quoted(value)}")
    return ",".join(parts)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _unquoted(word: str | None) -> str:
    return word[1:-1].replace('""', '"') if word else ""


def encode_state(variables: Sequence[Variable], state: State) -> list[int]:
    """The value index of each variable, or -1 where `state` leaves it out."""
    positions = {variable.name: position for position, variable in enumerate(variables)}
    indices = [-1] * len(variables)
    for name, value in state.items():
        if name not in positions:
            raise InputError(unknown_name("variable", str(name), positions))
        indices[positions[name]] = variables[positions[name]].index(value)
    if GAVE_UP.name not in state and GAVE_UP in variables:
        indices[positions[GAVE_UP.name]] = GAVE_UP.index(False)
    return indices


def decode_state(variables: Sequence[Variable], indices: Iterable[int]) -> dict[str, str]:
    pairs = zip(variables, indices, strict=True)
    return {variable.name: variable.values[index] for variable, index in pairs if index >= 0}

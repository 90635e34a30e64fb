"""Names, numbers and the labels of branches, spelled so that they read back."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import groupby

from dtreg.formats.spudd.labels import counts_up
from dtreg.formats.spudd.parsing.words import PIECE, classify, range_of
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError

_SHORTEST_RANGE = 3


def number(value: float) -> str:
    if not math.isfinite(value):
        raise InputError(f"cannot write {value}: it is not a finite number")
    return repr(float(value)).removesuffix(".0")


def action_name(name: str) -> str:
    return name if kind_of(name) == "NAME" else quoted(name, "action name")


def plain_name(name: str) -> str:
    """Of a variable or a value."""
    return name if kind_of(name) in ("NAME", "NUMBER") else quoted(name)


def quoted(name: str, what: str = "name") -> str:
    if kind_of(f'"{name}"') != "QUOTED":
        raise InputError(
            f"cannot write the {what} {name!r} as SPUDD text: it must be one line of "
            "at most 998 printable characters, without double quotes"
        )
    return f'"{name}"'


@lru_cache(maxsize=1 << 16)
def kind_of(word: str) -> str | None:
    """The terminal that reads all of `word`, and leaves it as it is."""
    piece = PIECE.match(word)
    if not word or piece is None or piece[1] != word:
        return None
    token = classify(word)
    opens_comment = "/*" in word and token.type != "QUOTED"
    return token.type if str(token) == word and not opens_comment else None


def declaration(variable: Variable) -> str:
    values = variable.values
    if len(values) >= _SHORTEST_RANGE and counts_up(values):
        listed = f"{values[0]}..{values[-1]}"
    elif len(values) == 1 and not values[0].isalnum():  # it might pass for a range
        listed = quoted(values[0])
    else:
        listed = " ".join(map(plain_name, values))
    return f"({plain_name(variable.name)} {listed})"


def label(variable: Variable, indices: Sequence[int], variables: Collection[str]) -> str:
    """For the values at the ascending `indices`, in a file that has `variables`."""
    if len(indices) < _SHORTEST_RANGE:
        return " | ".join([plain_name(variable.values[index]) for index in indices])
    parts: list[str] = []
    for run in _runs(variable.values[index] for index in indices):
        short = f"{run[0]}..{run[-1]}"
        is_free = short not in variables and short not in _values_like_ranges(variable)
        is_range = len(run) >= _SHORTEST_RANGE and is_free and kind_of(short)
        parts += [short] if is_range else map(plain_name, run)
    return " | ".join(parts)


def _runs(values: Iterable[str]) -> list[list[str]]:
    """Consecutive integers together, and every other value alone."""

    def offset(pair: tuple[int, str]) -> object:
        position, value = pair
        is_integer = len(value) < 20 and value.removeprefix("-").isdecimal()
        return int(value) - position if is_integer and str(int(value)) == value else value

    return [[value for _, value in run] for _, run in groupby(enumerate(values), offset)]


@lru_cache(maxsize=64)
def _values_like_ranges(variable: Variable) -> set[str]:
    return {value for value in variable.values if ".." in value and range_of(value) is not None}

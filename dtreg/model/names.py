"""What counts as a name or a number, among the things that Python programs hand over."""

import operator
import re
from collections.abc import Hashable, Sequence
from typing import Any

from dtreg.runtime.errors import InputError

# Python's `float` takes more than this, such as 1_0 and nan, which are plausible names.
_NUMERAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?")
LARGEST_EXACT_INTEGER = 2**53 - 1


def check_name(kind: str, name: object) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(f"{kind} needs a name that is text and not empty, not {name!r}")
    return str(name)


def whole_number(subject: str, number: Any, least: int = 0) -> int:
    """`number` as an `int`. numpy's integers count; truth values and floats do not."""
    if not isinstance(number, bool) and hasattr(number, "__index__") and number >= least:
        return operator.index(number)
    raise InputError(f"{subject} must be a whole number, {least} or more, not {number!r}")


def number_of(text: str) -> Hashable | None:
    """The number that `text` spells: a double, or exact where doubles skip integers."""
    if not _NUMERAL.fullmatch(text):
        return None
    if abs(number := float(text)) <= LARGEST_EXACT_INTEGER:
        return number
    from decimal import Decimal  # slow to import, and seldom needed

    return Decimal(text)


class Numerals(dict[Any, list[int]]):
    """From a number to the positions of the names that spell it, as 10, 10.0 and 1E+01 do."""

    def __init__(self, names: Sequence[str]) -> None:
        for position, name in enumerate(names):
            if (number := number_of(name)) is not None:
                self.setdefault(number, []).append(position)

    def nearest(self, text: str) -> int | None:
        """The position of the name that is closest in size to the numeral `text`."""
        if not self or number_of(text) is None:
            return None
        wanted = float(text)
        return self[min(self, key=lambda number: abs(float(number) - wanted))][0]

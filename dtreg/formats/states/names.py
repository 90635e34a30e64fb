"""Match names as spreadsheets and other programs spell them, where only one name fits."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

from dtreg.formats.states.csv_cells import is_formula
from dtreg.model.names import LARGEST_EXACT_INTEGER, Numerals, number_of
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError, unknown_name

LEFT_OUT = -1

_MOST_SPELLINGS_REMEMBERED = 100_000
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "‑": "-", "’": "'", "\u200b": None})
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
# The mark in 1,250 or 1.250 is a decimal one in some countries, and groups digits in others.
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Names(dict[str, int]):
    """From a spelling to a position. Each new spelling is judged once, then remembered."""

    def __init__(self, kind: str, names: Sequence[str], owner: str = "") -> None:
        super().__init__({name: position for position, name in enumerate(names)})
        self._kind, self._names, self._owner = kind, names, owner

    @cached_property
    def _by_loose_spelling(self) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for position, name in enumerate(self._names):
            groups.setdefault(_loose(name), []).append(position)
        return groups

    def fitting(self, spelling: str) -> list[int]:
        """Also without the apostrophe that guards a formula, or with the @ of an RDDL value."""
        is_guarded = spelling.startswith("'") and is_formula(spelling[1:])
        other = spelling[1:] if is_guarded else f"@{spelling}"
        groups = self._by_loose_spelling
        return groups.get(_loose(spelling)) or groups.get(_loose(other), [])

    def _nearest(self, spelling: str) -> str | None:
        """The name to suggest, or None to suggest the one that is spelt most like it."""
        return None

    def __missing__(self, spelling: str) -> int:
        text = spelling.strip()
        position = self.get(text)
        if position is None:
            fitting = self.fitting(text)
            if not fitting:
                shown = text if len(text) < 80 else text[:77] + "..."
                shown = shown if shown.isprintable() else ascii(shown)[1:-1]
                nearest = self._nearest(text)
                raise InputError(
                    unknown_name(self._kind, shown, self._names, owner=self._owner, nearest=nearest)
                )
            if len(fitting) > 1:
                choices = " or ".join(f"'{self._names[position]}'" for position in fitting)
                raise InputError(f"the {self._kind} '{text}' could be {choices}")
            position = fitting[0]
        if len(self) < len(self._names) + _MOST_SPELLINGS_REMEMBERED:
            self[spelling] = position
        return position


def variable_names(variables: Sequence[Variable]) -> Names:
    return Names("variable", [variable.name for variable in variables])


class ValueNames(Names):
    """A numeral also stands for the value that is the same number, and "" for no value.

    With `points_may_group`, the text comes from a country where 1.250 may be a whole number.
    """

    def __init__(self, variable: Variable, *, points_may_group: bool = False) -> None:
        super().__init__("value", variable.values, variable.name)
        self[""] = LEFT_OUT
        self._points_may_group = points_may_group

    @cached_property
    def _numerals(self) -> Numerals:
        if set(self._names) == {"true", "false"}:
            return Numerals(["1" if name == "true" else "0" for name in self._names])
        return Numerals([name.removeprefix("@") for name in self._names])

    @cached_property
    def needs_exact_spelling(self) -> bool:
        """Whether a double is too little to tell the values apart, as with 1.1 and 1.10."""
        return any(
            len(positions) > 1 or not -LARGEST_EXACT_INTEGER <= number <= LARGEST_EXACT_INTEGER
            for number, positions in self._numerals.items()
        )

    def fitting(self, spelling: str) -> list[int]:
        equal = self._equal_to(spelling if spelling.isascii() else spelling.translate(_TYPOGRAPHY))
        return equal if len(equal) == 1 else super().fitting(spelling) or equal

    def _equal_to(self, text: str) -> list[int]:
        has_comma = "," in text and bool(_DECIMAL_COMMA.fullmatch(text))
        decimal = text.replace(",", ".") if has_comma else text
        equal = self._numerals.get(number_of(decimal), [])
        if (has_comma or self._points_may_group) and _MAYBE_THOUSANDS.fullmatch(text):
            whole = decimal.replace(".", "")
            if number_of(whole) in self._numerals or (has_comma and equal):
                raise InputError(
                    f"the value '{text}' of {self._owner} could be {whole} or {float(decimal):g}: "
                    "write it as one of those"
                )
        return equal

    def _nearest(self, spelling: str) -> str | None:
        position = self._numerals.nearest(spelling)
        return None if position is None else self._names[position]


class Kept(dict[str, bool]):
    """Whether a column or key is one of `keep`. A loose spelling goes to a variable first."""

    def __init__(self, keep: Sequence[str], variables: Names) -> None:
        super().__init__(dict.fromkeys(keep, True))
        self._keep, self._variables = Names("column", keep), variables

    def __missing__(self, title: str) -> bool:
        is_kept = bool(self._keep.fitting(title)) and not self._variables.fitting(title)
        if len(self) < _MOST_SPELLINGS_REMEMBERED:
            self[title] = is_kept
        return is_kept


def _loose(name: str) -> str:
    text = unicodedata.normalize("NFC", name).translate(_TYPOGRAPHY).strip().casefold()
    # A table library writes whole numbers as 1.0 once their column has a gap.
    if re.fullmatch(r"-?\d+\.0", text):
        return text[:-2]
    text = re.sub(r"(?<=[(,])\s+|\s+(?=[(,)])", "", text)  # as in at(x1, y2)
    # Only between other characters: the hyphen of -1 is a sign.
    return re.sub(r"(?<=[^\s_-])(?:\s+|[_-])(?=[^\s_-])", " ", text)

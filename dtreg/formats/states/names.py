"""Match names as spreadsheets and other programs spell them, where only one name fits."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

from dtreg.formats.states.csv_cells import is_formula
from dtreg.model.errors import InputError, unknown_name
from dtreg.model.variable import Variable

LEFT_OUT = -1

_MOST_SPELLINGS_REMEMBERED = 100_000
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "‑": "-", "’": "'", "\u200b": None})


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

    def __missing__(self, spelling: str) -> int:
        text = spelling.strip()
        position = self.get(text)
        if position is None:
            fitting = self.fitting(text)
            if not fitting:
                shown = text if len(text) < 80 else text[:77] + "..."
                shown = shown if shown.isprintable() else ascii(shown)[1:-1]
                raise InputError(unknown_name(self._kind, shown, self._names, owner=self._owner))
            if len(fitting) > 1:
                choices = " or ".join(f"'{self._names[position]}'" for position in fitting)
                raise InputError(f"the {self._kind} '{text}' could be {choices}")
            position = fitting[0]
        if len(self) < _MOST_SPELLINGS_REMEMBERED:
            self[spelling] = position
        return position


def variable_names(variables: Sequence[Variable]) -> Names:
    return Names("variable", [variable.name for variable in variables])


def value_names(variable: Variable) -> Names:
    names = Names("value", variable.values, variable.name)
    names[""] = LEFT_OUT
    if len(variable.values) == 2 and {"true", "false"}.issuperset(variable.values):
        for number, truth in ("1", "true"), ("0", "false"):
            names[number] = names[f"{number}.0"] = names[truth]
    return names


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

"""The labels of a test's branches: a value, `else`, a range 0..4, or several joined by bars."""

from collections.abc import Sequence
from typing import Any

from lark import Token

from dtreg.formats.spudd.expression import Expression, Kind, Span
from dtreg.formats.spudd.parsing.rows import Row
from dtreg.formats.spudd.parsing.syntax import Group, name_of
from dtreg.formats.spudd.parsing.words import range_of
from dtreg.formats.spudd.scope import Scope
from dtreg.model.chances import Chances
from dtreg.model.variable import Variable
from dtreg.runtime.errors import unknown_name

_ELSE = (-1, 0)
# With few values a row is read as any test, so that a message can point at one of its numbers.
_FEW_VALUES = 16


class LabelError(Exception):
    """The arguments are the cause, and the position of the branch."""


class Labels:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._counting: dict[Variable, bool] = {}

    def is_branch(self, child: Group, variable: Variable) -> bool:
        """Whether `child`, in a test of `variable`, is a labelled branch and not a tree."""
        if child.square or not child.children or child.words[0].type == "PRIMED":
            return False
        if len(child.words) > 1:
            return True
        word = child.words[0].strip('"')
        is_value = word in self._scope.indices[variable]
        if word not in self._scope.variables:
            return is_value or len(child.children) == 1
        return (is_value or child.words[0].lower() == "else") and len(child.children) == 1

    def spans(self, branches: Sequence[Group], variable: Variable) -> tuple[list[Span], bool]:
        """Spans that cover every value, and whether some lead to a position after the branches."""
        indices = self._scope.indices[variable]
        given: list[Span] = []
        for position, branch in enumerate(branches):
            for word in branch.words:
                if (index := indices.get(word.value)) is not None:
                    given.append((index, index + 1, position))
                else:
                    given += [(*run, position) for run in self._runs(word, variable, position)]
        given.sort()
        spans: list[Span] = []
        rest, covered, previous = len(branches), -1, 0
        for span in given:
            start, stop, position = span
            if start < covered:
                value = "else" if start < 0 else variable.values[start]
                cause = f"duplicate branch '{value}' in the test of '{variable.name}'"
                raise LabelError(cause, max(position, previous))
            if start < 0:
                rest = position
            elif start > max(covered, 0):
                spans += [(max(covered, 0), start, rest), span]
            else:
                spans.append(span)
            covered, previous = stop, position
        if covered < len(indices):
            spans.append((covered, len(indices), rest))
        return spans, rest == len(branches) and len(spans) > len(given)

    def row(self, row: Row) -> Expression | None:
        """A row of a variable with many values, if all its labels are distinct values."""
        parts = row.parts()
        variable = self._scope.variables.get(parts[0][:-1])
        if variable is None or len(variable.values) <= _FEW_VALUES:
            return None
        indices = map(self._scope.indices[variable].get, parts[1::2])
        numbers: dict[Any, float] = dict(zip(indices, map(float, parts[2::2]), strict=True))
        if None in numbers or 2 * len(numbers) + 1 < len(parts):
            return None
        weights = Chances.of(len(variable.values), numbers)
        return Expression(Kind.ROW, weights, (), (), variable, self._scope.bits[variable])

    def _runs(self, word: Token, variable: Variable, position: int) -> list[tuple[int, int]]:
        """The runs of indices that a word stands for."""
        if word.type == "QUOTED":
            return [self._single(name_of(word), variable, position)]
        runs = []
        for part in word.split("|") if all(word.split("|")) else [str(word)]:
            is_value = part in self._scope.indices[variable]
            if not is_value and part.lower() == "else":
                runs.append(_ELSE)
            elif not is_value and (numbers := range_of(part)) is not None:
                runs += self._range(part, numbers, variable, position)
            else:
                runs.append(self._single(part, variable, position))
        return runs

    def _range(
        self, label: str, numbers: range, variable: Variable, position: int
    ) -> list[tuple[int, int]]:
        if not numbers:
            raise LabelError(f"the range {label} is empty: put the smaller number first", position)
        try:
            first, last = (self._single(str(numbers[at]), variable, position) for at in (0, -1))
            if variable not in self._counting:
                self._counting[variable] = counts_up(variable.values)
            if self._counting[variable]:
                return [(first[0], last[1])]
            return [self._single(str(number), variable, position) for number in numbers]
        except LabelError as error:
            raise LabelError(f"the range {label} holds an {error.args[0]}", position) from None

    def _single(self, value: str, variable: Variable, position: int) -> tuple[int, int]:
        index = self._scope.indices[variable].get(value)
        if index is None:
            cause = unknown_name("value", value, variable.values, owner=f"'{variable.name}'")
            raise LabelError(cause, position)
        return index, index + 1


def counts_up(values: Sequence[str]) -> bool:
    """Whether `values` are the names of consecutive integers, as a range gives them."""
    numbers = range_of(f"{values[0]}..{values[-1]}")
    if numbers is None or numbers.stop - numbers.start != len(values):
        return False
    return all(map(str.__eq__, values, map(str, numbers)))

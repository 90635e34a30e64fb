"""Bracketed groups to expressions: look names up, and tell labelled from positional branches."""

import math
from collections.abc import Sequence
from typing import NoReturn

from lark import Token

from dtreg.formats.spudd.expression import MISSING, Expression, Kind, Line
from dtreg.formats.spudd.parsing.groups import MAX_DEPTH
from dtreg.formats.spudd.parsing.syntax import Declaration, Group, Place, start_of
from dtreg.formats.spudd.parsing.words import offset_of
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.errors import InputError, unknown_name
from dtreg.model.variable import Variable
from dtreg.runtime import limits

MAX_BRANCHES = 20_000_000
"""Counts what `else` and missing branches stand for, which the size of the file does not bound."""

_Branch = tuple[Expression, tuple[int, ...]]


class Resolver:
    """With `actions`, leaves are action names and the trees are policies."""

    def __init__(self, source: Source, scope: Scope, actions: Sequence[str] | None = None) -> None:
        self._source = source
        self._scope = scope
        self._actions = None if actions is None else {name: i for i, name in enumerate(actions)}
        self._resolved: dict[Group, Expression] = {}
        self._branch_count = 0
        self._start = 0
        self._path: list[int] = []

    def line(self, tree: Token) -> Line:
        self._start, self._path = start_of(tree), []
        return Line(self._resolve(tree.value), self._start)

    def define(self, dd: Declaration) -> None:
        _, word, tree = dd.tokens
        name = str(word)
        if name in self._scope.dds:
            raise SourceError(self._source, start_of(word), f"duplicate dd '{name}'")
        if self._actions and name in self._actions:
            cause = f"the dd '{name}' has the name of an action, so ({name}) would be ambiguous"
            raise SourceError(self._source, start_of(word), cause)
        body = self.line(tree).root
        if body.kind is not Kind.NAMED:
            body = Expression(Kind.NAMED, start_of(tree), [body], [()])
        self._scope.dds[name] = body
        if name in self._scope.built_ins_used:  # text seen before now means something else
            self._resolved.clear()

    def _fail(self, cause: str, *path: int) -> NoReturn:
        offset = offset_of(self._source.text, Place(self._start, (*self._path, *path)))
        raise SourceError(self._source, offset, cause) from None

    def _resolve(self, group: Group, path: tuple[int, ...] = ()) -> Expression:
        expression = self._resolved.get(group)
        if expression is None:
            limits.checkpoint()
            self._path += path
            if group.square:
                expression = self._operation(group)
            elif group.children:
                expression = self._test(group)
            elif self._actions is None:
                expression = self._leaf(group.words)
            else:
                expression = self._action(group.words, self._actions)
            if expression.depth > MAX_DEPTH:
                self._fail(f"nested deeper than the limit of {MAX_DEPTH:,} levels, dds included")
            del self._path[len(self._path) - len(path) :]
            self._resolved[group] = expression
        return expression

    def _leaf(self, words: list[Token]) -> Expression:
        if len(words) == 1 and words[0].type == "NAME":
            try:
                return self._scope.named_tree(str(words[0]))
            except InputError as error:
                self._fail(str(error), 0)
        for word in words:
            if word.type != "NUMBER" and word.lower().lstrip("+-") not in ("nan", "inf"):
                hint = f"; a branch is written ({words[0]} ({words[1]}))" if len(words) == 2 else ""
                self._fail(f"expected a number, found '{word}'{hint if word is words[0] else ''}")
            if not math.isfinite(float(word)):
                self._fail(f"{word} is not a finite number")
        numbers = tuple([float(word) + 0.0 for word in words])
        if len(numbers) == 1:
            return Expression(Kind.NUMBER, numbers[0])
        return Expression(Kind.LIST, numbers)

    def _action(self, words: list[Token], actions: dict[str, int]) -> Expression:
        if len(words) > 1:
            self._fail(
                f"a leaf holds one action; a branch is written ({words[0]} ({words[1]})), "
                "and a name with spaces is quoted"
            )
        name = words[0].strip('"')
        if name in actions:
            return Expression(Kind.NUMBER, float(actions[name]))
        if words[0].type != "NAME" or name not in self._scope.dds:
            self._fail(unknown_name("action", name, actions), 0)
        return self._scope.dds[name]

    def _operation(self, group: Group) -> Expression:
        if self._actions is not None:
            self._fail("a policy cannot hold sums or products")
        paths = [(len(group.words) + index,) for index in range(len(group.children))]
        children = [self._resolve(c, path) for c, path in zip(group.children, paths, strict=True)]
        if group.words[0].type == "HASH":
            variable = self._variable(group.words[1][:-1], 1)
            bit = self._scope.bits[variable]
            return Expression(Kind.NORMALISED, None, children, paths, variable, bit)
        kind = Kind.SUM if group.words[0].type == "PLUS" else Kind.PRODUCT
        return Expression(kind, None, children, paths)

    def _variable(self, name: str, position: int) -> Variable:
        if name not in self._scope.variables:
            self._fail(unknown_name("variable", name, self._scope.variables), position)
        return self._scope.variables[name]

    def _test(self, group: Group) -> Expression:
        head = group.words[0]
        variable = self._variable(str(head).removesuffix("'"), 0)
        self._branch_count += len(variable.values)
        if self._branch_count > MAX_BRANCHES:
            self._fail(f"the trees have more than the limit of {MAX_BRANCHES:,} branches")
        labels = [self._label(child, variable) for child in group.children]
        if None in labels:
            branches = self._positional(group, variable, labels)
        else:
            branches = self._labelled(group, variable)
        children, paths = zip(*branches, strict=True)
        absent = [index for index, child in enumerate(children) if child is MISSING]
        if absent and self._actions is not None:
            value = variable.values[absent[0]]
            self._fail(f"the test of '{variable.name}' has no branch for '{value}'")
        bit = self._scope.bits[variable] if head.type == "PRIMED" else 0
        return Expression(Kind.TEST, absent, children, paths, variable, bit)

    def _label(self, child: Group, variable: Variable) -> str | None:
        """The word that heads `child`, if `child` is a labelled branch and not a tree."""
        if child.square or not child.children or child.words[0].type == "PRIMED":
            return None
        word = str(child.words[0])
        if word not in self._scope.variables:
            is_value = word in self._scope.indices[variable]
            return word if is_value or len(child.children) == 1 else None
        may_label = word in self._scope.indices[variable] or word.lower() == "else"
        return word if may_label and len(child.children) == 1 else None

    def _positional(
        self, group: Group, variable: Variable, labels: list[str | None]
    ) -> list[_Branch]:
        values = variable.values
        for index, label in enumerate(labels):
            in_place = len(labels) == len(values) and label == values[index]
            if label is not None and not in_place and label not in self._scope.variables:
                self._refuse_mixture(group, variable, labels)
        if len(labels) != len(values):
            self._fail(
                f"a test of '{variable.name}' needs {len(values)} branches "
                f"({', '.join(values[:12])}{', ...' * (len(values) > 12)}), not {len(labels)}"
            )
        return [
            self._branch(child, index)
            if labels[index] == values[index]
            else (self._resolve(child, (index + 1,)), (index + 1,))
            for index, child in enumerate(group.children)
        ]

    def _refuse_mixture(self, group: Group, variable: Variable, labels: list[str | None]) -> None:
        for index, (label, child) in enumerate(zip(labels, group.children, strict=True)):
            if label is None:
                self._resolve(child, (index + 1,))
            else:
                self._value_index(variable, label, index)
                self._branch(child, index)
        cause = f"this branch of '{variable.name}' has no label, but others do: write (VALUE TREE)"
        self._fail(cause, labels.index(None) + 1)

    def _labelled(self, group: Group, variable: Variable) -> list[_Branch]:
        given: dict[int | None, _Branch] = {}
        for position, child in enumerate(group.children):
            index = self._value_index(variable, str(child.words[0]), position)
            if index in given:
                cause = f"duplicate branch '{child.words[0]}' in the test of '{variable.name}'"
                self._fail(cause, position + 1, 0)
            given[index] = self._branch(child, position)
        rest = given.get(None, (MISSING, ()))
        return [given.get(index, rest) for index in range(len(variable.values))]

    def _value_index(self, variable: Variable, label: str, position: int) -> int | None:
        """None stands for `else`."""
        index = self._scope.indices[variable].get(label)
        if index is None and label.lower() != "else":
            cause = unknown_name("value", label, variable.values, owner=f"'{variable.name}'")
            self._fail(cause, position + 1, 0)
        return index

    def _branch(self, child: Group, position: int) -> _Branch:
        if len(child.children) > 1:
            cause = f"the branch '{child.words[0]}' holds more than one tree: is a ')' missing?"
            self._fail(cause, position + 1, 2)
        path = (position + 1, 1)
        return self._resolve(child.children[0], path), path

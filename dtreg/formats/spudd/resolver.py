"""Bracketed groups to expressions: look names up, and tell labelled from positional branches."""

import math
from collections.abc import Sequence
from typing import NoReturn

from lark import Token

from dtreg.formats.spudd.expression import MISSING, Expression, Kind, Line, Span
from dtreg.formats.spudd.labels import LabelError, Labels
from dtreg.formats.spudd.parsing.groups import MAX_DEPTH
from dtreg.formats.spudd.parsing.rows import Row
from dtreg.formats.spudd.parsing.syntax import Declaration, Group, Place, name_of, start_of
from dtreg.formats.spudd.parsing.words import offset_of
from dtreg.formats.spudd.scope import Scope, listed_values
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.variable import Variable
from dtreg.runtime import limits
from dtreg.runtime.errors import InputError, unknown_name

_Path = tuple[int, ...]


class Resolver:
    """With `actions`, leaves are action names and the trees are policies."""

    def __init__(self, source: Source, scope: Scope, actions: Sequence[str] | None = None) -> None:
        self._source = source
        self._scope = scope
        self._labels = Labels(scope)
        self._actions = None if actions is None else {name: i for i, name in enumerate(actions)}
        self._resolved: dict[Group, Expression] = {}
        self._own: Variable | None = None
        self._start = 0
        self._path: list[int] = []

    def line(self, tree: Token, own: Variable | None = None) -> Line:
        """`own` is the variable whose effect this is, which only messages need."""
        self._start, self._path, self._own = start_of(tree), [], own
        return Line(self._resolve(tree.value), self._start)

    def define(self, dd: Declaration) -> None:
        _, word, *_, tree = dd.tokens
        name = str(word)
        if name in self._scope.dds:
            raise SourceError(self._source, start_of(word), f"duplicate dd '{name}'")
        if self._actions and name in self._actions:
            cause = f"the dd '{name}' has the name of an action, so ({name}) would be ambiguous"
            raise SourceError(self._source, start_of(word), cause)
        body = self._observed(dd) if dd.rule == "obsdd" else self.line(tree).root
        if body.kind is not Kind.NAMED:
            body = Expression(Kind.NAMED, start_of(tree), [body], [()])
        self._scope.dds[name] = body
        if name in self._scope.built_ins_used:  # text seen before now means something else
            self._resolved.clear()

    def _observed(self, obsdd: Declaration) -> Expression:
        """The underlying MDP has no use for the tree, so only what it observes is kept."""
        word = obsdd.tokens[2]
        observations = {variable.name: variable for variable in self._scope.observations}
        if name_of(word) not in observations:
            cause = unknown_name("observation", name_of(word), observations)
            raise SourceError(self._source, start_of(word), cause)
        return Expression(Kind.NUMBER, 0.0, variable=observations[name_of(word)])

    def _fail(self, cause: str, *path: int) -> NoReturn:
        offset = offset_of(self._source.text, Place(self._start, (*self._path, *path)))
        raise SourceError(self._source, offset, cause) from None

    def _resolve(self, group: Group, path: _Path = ()) -> Expression:
        expression = self._resolved.get(group)
        if expression is None:
            limits.checkpoint()
            self._path += path
            if isinstance(group, Row):
                quick = self._labels.row(group) if self._actions is None else None
                expression = quick or self._test(group.in_full())
            elif group.square:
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
        if len(words) == 1 and words[0].type != "NUMBER":
            try:
                return self._scope.named_tree(words[0], self._own)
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
        name = name_of(words[0])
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
            variable, bit = self._tested(group.words[1], 1)
            return Expression(Kind.NORMALISED, None, children, paths, variable, bit)
        kind = Kind.SUM if group.words[0].type == "PLUS" else Kind.PRODUCT
        return Expression(kind, None, children, paths)

    def _tested(self, word: Token, position: int) -> tuple[Variable, int]:
        """The variable that `word` names, and its bit if it is primed."""
        variable = self._scope.variables.get(name_of(word))
        if variable is None:
            self._fail(unknown_name("variable", name_of(word), self._scope.variables), position)
        return variable, self._scope.bits[variable] if word.type == "PRIMED" else 0

    def _test(self, group: Group) -> Expression:
        if len(group.words) > 1:
            self._fail("a branch for several values belongs in a test: write (x (a | b TREE) ...)")
        variable, bit = self._tested(group.words[0], 0)
        labelled = [self._labels.is_branch(child, variable) for child in group.children]
        if all(labelled):
            spans, has_gap = self._spans(group, variable)
        else:
            spans, has_gap = [(i, i + 1, i) for i in range(len(labelled))], False
            labelled = self._labels_in_place(group, variable, labelled)
        children: list[Expression] = []
        paths: list[_Path] = []
        path: _Path
        for position, child in enumerate(group.children, 1):
            tree, path = child, (position,)
            if labelled[position - 1]:
                tree, path = self._inside(child, position)
            children.append(self._resolved.get(tree) or self._resolve(tree, path))
            paths.append(path)
        if has_gap:
            if self._actions is not None:
                value = next(variable.values[at] for at, _, child in spans if child == len(paths))
                self._fail(f"the test of '{variable.name}' has no branch for '{value}'")
            children.append(MISSING)
            paths.append(())
        return Expression(Kind.TEST, spans, children, paths, variable, bit)

    def _spans(self, group: Group, variable: Variable) -> tuple[list[Span], bool]:
        try:
            return self._labels.spans(group.children, variable)
        except LabelError as error:
            self._fail(error.args[0], error.args[1] + 1, 0)

    def _labels_in_place(
        self, group: Group, variable: Variable, labelled: list[bool]
    ) -> list[bool]:
        """Which branches of a positional test carry the label of their own place."""
        values, children = variable.values, group.children
        names = [name_of(child.words[0]) if len(child.words) == 1 else "" for child in children]
        in_place = [
            labelled[at] and len(names) == len(values) and name == values[at]
            for at, name in enumerate(names)
        ]
        for at, name in enumerate(names):
            if labelled[at] and not in_place[at] and name not in self._scope.variables:
                self._refuse_mixture(group, variable, labelled)
        if len(children) != len(values):
            self._fail(
                f"a test of '{variable.name}' needs {len(values)} branches "
                f"({listed_values(variable)}), not {len(children)}"
            )
        return in_place

    def _refuse_mixture(self, group: Group, variable: Variable, labelled: list[bool]) -> NoReturn:
        for position, child in enumerate(group.children, 1):
            if not labelled[position - 1]:
                self._resolve(child, (position,))
                continue
            try:
                self._labels.spans([child], variable)
            except LabelError as error:
                self._fail(error.args[0], position, 0)
            self._resolve(*self._inside(child, position))
        cause = f"this branch of '{variable.name}' has no label, but others do: write (VALUE TREE)"
        self._fail(cause, labelled.index(False) + 1)

    def _inside(self, branch: Group, position: int) -> tuple[Group, _Path]:
        """The tree of a labelled branch."""
        if len(branch.children) > 1:
            cause = f"the branch '{branch.words[0]}' holds more than one tree: is a ')' missing?"
            self._fail(cause, position, branch.first_child + 1)
        return branch.children[0], (position, branch.first_child)

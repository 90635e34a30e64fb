"""The names that a tree may use: variables, dds, and the built-in (SAMEx) and (xlo)."""

from collections.abc import Iterable
from functools import cached_property
from typing import TypeVar

from lark import Token

from dtreg.formats.spudd.algebra import Algebra
from dtreg.formats.spudd.expression import Expression, Flaw, Kind
from dtreg.formats.spudd.parsing.syntax import name_of
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError, unknown_name

T = TypeVar("T")

MAX_BRANCHES = 20_000_000
"""Counts what ranges, `else` and missing branches stand for, so the file's size is no bound."""

_STEPS_A_VALUE = 8
_NOT_FINITE = ("nan", "inf", "infinity", "∞")
_MOST_SUGGESTIONS = 5_000


class Scope:
    def __init__(self, variables: Iterable[Variable] = (), file_length: int = 0) -> None:
        self.variables: dict[str, Variable] = {}
        self.intermediates: list[Variable] = []
        self.observations: list[Variable] = []
        self.bits: dict[Variable, int] = {}
        self.indices: dict[Variable, dict[str, int]] = {}
        self.dds: dict[str, Expression] = {}
        self.built_ins_used: set[str] = set()
        self._size = file_length
        self._branch_count = 0
        for variable in variables:
            self.declare(variable)

    def declare(self, variable: Variable) -> None:
        self.variables[variable.name] = variable
        self.bits[variable] = 1 << len(self.bits)
        self.indices[variable] = {value: index for index, value in enumerate(variable.values)}
        self._size += _STEPS_A_VALUE * len(variable.values)

    def algebra(self) -> Algebra:
        """A fresh allowance of steps, for one tree."""
        return Algebra(self._size)

    def count_branches(self, node: Expression, count: int) -> None:
        self._branch_count += count
        if self._branch_count > MAX_BRANCHES:
            raise Flaw(node, f"the trees have more than the limit of {MAX_BRANCHES:,} branches")

    def by_value(self, test: Expression, children: list[T]) -> list[T]:
        """What the children of `test` became, once for each value that they stand for."""
        self.count_branches(test, len(test.variable.values))
        spread: list[T] = []
        for start, stop, position in test.value:
            spread += [children[position]] * (stop - start)
        return spread

    def check_readable(self, node: Expression) -> None:
        if node.variable not in self._outside_state:
            return
        name = node.variable.name
        if node.variable in self.observations:
            raise Flaw(node, f"cannot read the observation '{name}'")
        if not node.primed or node.kind is Kind.SAME:
            raise Flaw(
                node,
                f"'{name}' is an intermediate, so it has no value before the action: "
                f"test {name}' in an action that draws it",
            )

    def named_tree(self, word: Token, own: Variable | None) -> Expression:
        """A dd, else a built-in, else a value. In quotes it is always a value."""
        name, quoted = name_of(word), word.type == "QUOTED"
        if name in self.dds and not quoted:
            return self.dds[name]
        meanings = [] if quoted else self.built_ins(name)
        if len(meanings) > 1:
            owners = " or ".join(f"'{meaning.variable.name}'" for meaning in meanings)
            raise InputError(f"({name}) is ambiguous: it may speak of {owners}; write the test out")
        if not meanings and name not in self._values:
            raise InputError(self._unknown(name, own, quoted))
        self.built_ins_used.add(name)
        return meanings[0] if meanings else Expression(Kind.VALUE, name)

    @cached_property
    def _values(self) -> set[str]:
        return set().union(*self.indices.values())

    @cached_property
    def _outside_state(self) -> set[Variable]:
        return {*self.intermediates, *self.observations}

    def built_ins(self, name: str) -> list[Expression]:
        meanings = []
        for cut in range(1, len(name)):
            variable = self.variables.get(name[:cut])
            if variable and (index := self.indices[variable].get(name[cut:])) is not None:
                bit = self.bits[variable]
                meanings.append(Expression(Kind.BECOMES, index, variable=variable, prime_bit=bit))
        prefix, variable = name[:4], self.variables.get(name[4:])
        if variable and (prefix == "SAME" or (prefix.upper() == "SAME" and not meanings)):
            meanings.append(Expression(Kind.SAME, variable=variable, prime_bit=self.bits[variable]))
        return meanings

    def _unknown(self, name: str, own: Variable | None, quoted: bool) -> str:
        values = own.values[:_MOST_SUGGESTIONS] if own else ()
        if quoted:
            return unknown_name("value", name, values, owner=f"'{own.name}'" if own else "")
        if name.lower().lstrip("+-−") in _NOT_FINITE:
            return f"{name} is not a finite number"
        if name in self.variables:
            return f"the test of '{name}' has no branches"
        known = [*self.dds, *values]
        for variable in self.variables.values():
            if name.startswith(variable.name):
                known += [variable.name + value for value in variable.values]
        known += [f"SAME{other}" for other in self.variables]
        cause = unknown_name("dd", name, known[:_MOST_SUGGESTIONS]) + "; a dd comes before its use"
        return cause + (f", and '{own.name}' has no value '{name}'" if own else "")


def listed_values(variable: Variable) -> str:
    return ", ".join(variable.values[:12]) + ", ..." * (len(variable.values) > 12)

"""The names that a tree may use: variables, dds, and the built-in (SAMEx) and (xlo)."""

from collections.abc import Iterable

from dtreg.formats.spudd.expression import Expression, Kind
from dtreg.model.errors import InputError, unknown_name
from dtreg.model.variable import Variable

_NOT_FINITE = ("nan", "inf", "infinity", "∞")
_MOST_SUGGESTIONS = 5_000


class Scope:
    def __init__(self, variables: Iterable[Variable] = ()) -> None:
        self.variables: dict[str, Variable] = {}
        self.bits: dict[Variable, int] = {}
        self.indices: dict[Variable, dict[str, int]] = {}
        self.dds: dict[str, Expression] = {}
        self.built_ins_used: set[str] = set()
        for variable in variables:
            self.declare(variable)

    def declare(self, variable: Variable) -> None:
        self.variables[variable.name] = variable
        self.bits[variable] = 1 << len(self.bits)
        self.indices[variable] = {value: index for index, value in enumerate(variable.values)}

    def named_tree(self, name: str) -> Expression:
        if name in self.dds:
            return self.dds[name]
        meanings = self._built_ins(name)
        if len(meanings) > 1:
            owners = " or ".join(f"'{meaning.variable.name}'" for meaning in meanings)
            raise InputError(f"({name}) is ambiguous: it may speak of {owners}; write the test out")
        if not meanings:
            raise InputError(self._unknown(name))
        self.built_ins_used.add(name)
        return meanings[0]

    def _built_ins(self, name: str) -> list[Expression]:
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

    def _unknown(self, name: str) -> str:
        if name.lower().lstrip("+-−") in _NOT_FINITE:
            return f"{name} is not a finite number"
        if name in self.variables:
            return f"the test of '{name}' has no branches"
        known = list(self.dds)
        for variable in self.variables.values():
            if name.startswith(variable.name):
                known += [variable.name + value for value in variable.values]
        known += [f"SAME{other}" for other in self.variables]
        return unknown_name("dd", name, known[:_MOST_SUGGESTIONS]) + "; a dd comes before its use"

"""The declarations of variables and observations."""

from lark import Token

from dtreg.formats.spudd.parsing.syntax import Declaration, start_of
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.text.located import SourceError
from dtreg.formats.text.source import Source
from dtreg.model.variable import Variable

_BOOLEAN = ("true", "false")


def declare_variables(source: Source, scope: Scope, entries: list[Declaration]) -> list[Variable]:
    def refuse(token: Token, cause: str) -> SourceError:
        return SourceError(source, start_of(token), cause)

    variables = []
    for entry in entries:
        name, *words = entry.tokens
        if str(name) in scope.variables:
            raise refuse(name, f"duplicate variable '{name}'")
        if entry.rule == "variable" and not words:
            raise refuse(name, f"variable '{name}' has no values: write ({name} VALUE ...)")
        values: dict[str, None] = {}
        for word in words:
            if str(word) in values:
                raise refuse(word, f"duplicate value '{word}' of variable '{name}'")
            values[str(word)] = None
        variables.append(Variable(str(name), values or _BOOLEAN))
        scope.declare(variables[-1])
    return variables

"""The types, objects and fluents that a domain and its instance declare."""

import math
from dataclasses import dataclass

from dtreg.formats.ground.limits import MAX_INTEGER
from dtreg.formats.ground.values import Constant
from dtreg.formats.rddl.parsing.blocks import Blocks
from dtreg.formats.rddl.parsing.syntax import Expression, FluentEntry, TypeEntry
from dtreg.formats.text.located import Word
from dtreg.runtime.errors import unknown_name
from dtreg.runtime.limits import checkpoint

NUMERIC = ("bool", "int", "real")
"""Each can stand for those after it."""
NAMED_NUMBERS = {"true": 1.0, "false": 0.0, "pos-inf": math.inf, "neg-inf": -math.inf}

_ROLES = {
    "non-fluent": "non-fluent",
    "state-fluent": "state",
    "action-fluent": "action",
    "interm-fluent": "intermediate",
    "derived-fluent": "intermediate",
    "observ-fluent": "observation",
}


@dataclass(frozen=True)
class Declared:
    name: Word
    role: str
    parameter_types: tuple[Word, ...]
    type: str
    default: Constant | None


class Declarations:
    def __init__(self, blocks: Blocks) -> None:
        self.members: dict[str, list[str]] = {}
        self.types_of: dict[str, set[str]] = {}
        """For each object or enum value, the types that have it."""
        self.fluents: dict[str, Declared] = {}
        self._parents: dict[str, Word] = {}
        self._object_types = self._declare_types(blocks.domain.entries(TypeEntry, "types"))
        for block in (blocks.domain, *blocks.data):
            earlier = {type: set(members) for type, members in self.members.items()}
            for name, members in block.entries(TypeEntry, "objects"):
                if name not in self._object_types:
                    raise name.error(unknown_name("object type", name, self._object_types))
                if isinstance(members, Word):
                    raise members.error(f"list the objects in braces: {name} : {{{members}}};")
                self._add_members(name, tuple([x for x in members if x not in earlier[name]]))
        self._add_to_supertypes()
        for entry in blocks.domain.entries(FluentEntry, "pvariables"):
            checkpoint()
            self._declare_fluent(entry)

    def fluent(self, word: Word) -> Declared:
        name = word.rstrip("'")
        if name not in self.fluents:
            raise word.error(unknown_name("fluent", name, self.fluents))
        return self.fluents[name]

    def object_type(self, word: Word) -> list[str]:
        if word not in self.members:
            raise word.error(unknown_name("type", word, self.members))
        return self.members[word]

    def supertypes(self, type: str) -> list[str]:
        """`type` itself, and then each type that it is a subtype of."""
        found = {type: None}
        while parent := self._parents.get(type):
            if parent in found:
                raise parent.error(f"the type '{parent}' is a subtype of itself")
            found[type := parent] = None
        return list(found)

    def is_constant(self, expression: Expression) -> bool:
        """It is a number, a truth value or an object, spelled in one word."""
        if expression.kind == "name":
            return not expression.operands and expression.word.rstrip("'") not in self.fluents
        return expression.kind in ("number", "literal")

    def spelling(self, type: str, member: str) -> str:
        return member if type in self._object_types else f"@{member}"

    def constant(self, word: Word, type: str, owner: str) -> Constant:
        """The value of `type` that `word` spells."""
        if type not in NUMERIC:
            name = word.lstrip("@$")
            if is_number(word) or type not in self.types_of.get(name, ()):
                known = [self.spelling(type, member) for member in self.members[type]]
                raise word.error(unknown_name("object", word, known, owner=f"type {type}"))
            return name
        if is_number(word):
            value = number(word)
            if value in (0, 1) or type == "real" or (type == "int" and value.is_integer()):
                return value
        wanted = {"bool": "true or false", "int": "a whole number", "real": "a number"}[type]
        raise word.error(f"'{owner}' is of type {type}, so it takes {wanted}, not '{word}'")

    def _declare_types(self, entries: list[TypeEntry]) -> list[str]:
        for name, members in entries:
            if name in self.members or name in NUMERIC:
                raise name.error(f"the type '{name}' is declared twice")
            self.members[name] = []
            if not isinstance(members, Word):
                self._add_members(name, members)
            elif members != "object":
                self._parents[name] = members
        object_types: list[str] = [name for name, members in entries if isinstance(members, Word)]
        for parent in self._parents.values():
            if parent not in object_types:
                raise parent.error(
                    "a type is 'object', a subtype of an object type, or a list such as "
                    f"{{@low, @high}}, not '{parent}'"
                )
        return object_types

    def _add_to_supertypes(self) -> None:
        for subtype in self._parents:
            for type in self.supertypes(subtype)[1:]:
                for name in self.members[subtype]:
                    checkpoint()
                    if type not in self.types_of[name]:
                        self.types_of[name].add(type)
                        self.members[type].append(name)

    def _add_members(self, type: str, members: tuple[Word, ...]) -> None:
        for word in members:
            checkpoint()
            name = word.lstrip("@$")
            types = self.types_of.setdefault(name, set())
            if type in types:
                raise word.error(f"'{word}' is listed twice in the type '{type}'")
            types.add(type)
            self.members[type].append(name)

    def _declare_fluent(self, entry: FluentEntry) -> None:
        name, type = entry.name, entry.type
        if name in self.fluents:
            raise name.error(f"the fluent '{name}' is declared twice")
        if name.endswith("'") or name in NAMED_NUMBERS:
            raise name.error(f"a fluent cannot be called {name}")
        if entry.role not in _ROLES:
            raise entry.role.error(unknown_name("kind of fluent", entry.role, _ROLES))
        if type not in NUMERIC and type not in self.members:
            raise type.error(unknown_name("type", type, [*NUMERIC, *self.members]))
        for parameter_type in entry.parameter_types:
            self.object_type(parameter_type)
        default = None
        for option, value in entry.options:
            if option == "default":
                default = self.constant(value, type, name)
            elif option != "level":
                raise option.error(unknown_name("option", option, ("default", "level")))
        role = _ROLES[entry.role]
        if default is None and role == "action":
            raise name.error(f"the action fluent '{name}' needs a default")
        self.fluents[name] = Declared(name, role, entry.parameter_types, type, default)


def is_number(word: str) -> bool:
    return word in NAMED_NUMBERS or word[0] in "+-.0123456789"


def number(word: Word) -> float:
    if word in NAMED_NUMBERS:
        return NAMED_NUMBERS[word]
    value = float(word)
    if math.isinf(value) or (word.lstrip("+-").isdigit() and abs(value) > MAX_INTEGER):
        raise word.error("this number is too large to be held exactly")
    return value


def check_arity(word: Word, wanted: int, given: int) -> None:
    if given != wanted:
        name, plural = word.rstrip("'"), "" if wanted == 1 else "s"
        raise word.error(f"'{name}' takes {wanted} argument{plural}, not {given}")

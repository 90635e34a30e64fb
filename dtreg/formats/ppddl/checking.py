"""A domain and a problem with every name checked, and their formulas in negation normal form."""

import re
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from itertools import count
from typing import NamedTuple, TypeAlias

from dtreg.formats.ground.joins import Atom, Objects
from dtreg.formats.ppddl.parser import Group, Item
from dtreg.formats.text.located import Word, warn
from dtreg.runtime.errors import unknown_name
from dtreg.runtime.limits import checkpoint

Parameters: TypeAlias = dict[str, Objects]

_NUMBER = re.compile(r"-?(\d{1,99}\.?\d{0,99}|\.\d{1,99})(e[-+]?\d\d?)?", re.ASCII)
# Chances that sum to no more than this above 1 were rounded, and are rescaled.
_ROUNDING = Fraction(1, 10**6)
_UPDATES = ("increase", "decrease", "assign", "scale-up", "scale-down")
_METRICS_OF_NO_COST = ("goal-achieved", "goal-probability", "total-time")
_REFUSED = {
    "oneof": "'oneof' gives its outcomes no chances: write (probabilistic 0.5 A 0.5 B)",
    ":durative-action": "durative actions are not supported: each action takes one step",
    ":derived": "derived predicates are not supported: write their conditions out",
    **dict.fromkeys(
        ("preference", ":constraints"), "preferences and constraints are not supported"
    ),
    **dict.fromkeys(
        ("=", "<", ">", "<=", ">="),
        "numeric fluents in conditions are not supported: use an object for each level",
    ),
}
_SECTIONS = {
    "domain": (":requirements", ":types", ":constants", ":predicates", ":functions", ":action"),
    "problem": (
        ":requirements",
        ":domain",
        ":objects",
        ":init",
        ":goal",
        ":goal-reward",
        ":metric",
    ),
}


class Node(NamedTuple):
    """An "atom" or its negation "not", or `parts` under "and", "or", "when" or "probabilistic".

    An "and" or "or" with `parameters` is a quantifier. A "cost" is the sum of its parts. Those are
    a "number", a "function", or an operator. `numbers` are chances, or a number, or a cost's sign.
    """

    kind: str
    place: Word
    parts: "tuple[Node, ...]" = ()
    atom: Atom = ()
    parameters: Parameters | None = None
    numbers: tuple[float, ...] = ()

    def below(self) -> "Iterator[Node]":
        yield self
        for part in self.parts:
            yield from part.below()


class Schema(NamedTuple):
    name: Word
    parameters: Parameters
    precondition: Node
    effect: Node


class Lifted:
    """Without `with_costs`, the file's costs will be replaced, so its metric is not read."""

    def __init__(self, domain: Group, problem: Group, with_costs: bool) -> None:
        self._sections: dict[str, list[Group]] = {}
        for definition, kind in (domain, "domain"), (problem, "problem"):
            for section in definition[2:]:
                if isinstance(section, Word):
                    warn(section.source, section.offset, f"'{section}' is in no section: skipped")
                elif section.head != "define":
                    _require(section.head, _SECTIONS[kind], "section")
                    self._sections.setdefault(section.head, []).append(section)
        self.place, self.has_goal_reward = problem.head, ":goal-reward" in self._sections
        self._types = self._read_types()
        self.objects = self._types["object"]
        self.predicates = self._signatures(":predicates")
        self._functions: dict[str, list[Objects]] = {"reward": [], "total-cost": []}
        self._functions |= self._signatures(":functions")
        self._signs = self._read_metric() if with_costs else {}
        self._updated: set[str] = set()
        self.schemas: dict[str, Schema] = {}
        self.strays: Objects = {}
        """The objects that actions name, and that are not declared."""
        self._is_in_domain = True
        for action in self._sections.get(":action", ()):
            self._read_action(action)
        nodes = [node for schema in self.schemas.values() for node in schema.effect.below()]
        for node in nodes:
            if node.kind == "function" and node.atom[0] in self._updated:
                raise node.place.error(f"a cost cannot read '{node.atom[0]}', which actions change")
        self.has_costs = any(node.kind == "cost" for node in nodes)
        self._is_in_domain = False
        self.values: dict[Atom, float] = {}
        self.init = [node for item in self._all(":init") for node in self._read_fact(item)]
        if not (goals := self._all(":goal")):
            raise self.place.error("this problem has no ':goal'")
        self.goal = Node("and", self.place, tuple([self._condition(x, {}, True) for x in goals]))

    def _all(self, keyword: str) -> list[Item]:
        return [item for section in self._sections.get(keyword, ()) for item in section[1:]]

    def _typed_in(self, *keywords: str) -> list[tuple[Word, list[Word]]]:
        sections = [section for each in keywords for section in self._sections.get(each, ())]
        return [(_declared(x), types) for section in sections for x, types in _typed(section[1:])]

    def _read_types(self) -> dict[str, Objects]:
        """The objects of each type, those of its subtypes included."""
        parents: dict[str, list[Word]] = {"object": []}
        for name, above in self._typed_in(":types"):
            parents.setdefault(name, []).extend(above)
            parents.update({each: [] for each in above if each not in parents})
        members: dict[str, Objects] = {name: {} for name in parents}
        for name, waiting in self._typed_in(":constants", ":objects"):
            members["object"][name], waiting = None, waiting.copy()
            while waiting:
                if name not in members[_require(kind := waiting.pop(), members, "type")]:
                    members[kind][name] = None
                    waiting += parents[kind]
        return members

    def _parameters(self, items: Sequence[Item], *, may_repeat: bool = False) -> Parameters:
        parameters: Parameters = {}
        for item, types in _typed(items):
            if not (name := _word(item)).startswith("?"):
                raise name.error(f"expected a variable such as ?{name}, found '{name}'")
            if name in parameters and not may_repeat:
                raise name.error(f"duplicate parameter '{name}'")
            kinds = [self._types[_require(x, self._types, "type")] for x in types or ()]
            objects = {x: None for kind in kinds for x in kind} if kinds[1:] else None
            key = f"{name} {len(parameters)}" if may_repeat else name
            parameters[key] = objects or (kinds[0] if kinds else self._types["object"])
        return parameters

    def _signatures(self, keyword: str) -> dict[str, list[Objects]]:
        found: dict[str, list[Objects]] = {}
        for item, _ in _typed(self._all(keyword)):
            name, rest = _opened(item)
            _declared(name)
            types = [*self._parameters(rest, may_repeat=True).values()]
            if len(found.setdefault(name, types)) != len(types):
                raise name.error(f"'{name}' is declared twice, with different numbers of arguments")
        return found

    def _read_metric(self) -> dict[str, float]:
        """What it costs to increase each function by 1."""
        if metric := self._all(":metric"):
            way, name = (
                _require(_word(metric[0]), ("minimize", "maximize"), "direction"),
                metric[-1],
            )
            name, rest = _opened(name)
            if name in self._functions and not rest:
                return {name: 1.0 if way == "minimize" else -1.0}
            if name not in _METRICS_OF_NO_COST:
                raise name.error(
                    "the metric must be one function without arguments, such as (total-cost) or "
                    "(reward); --unit-costs and --goal-probability do without it"
                )
        return {"reward": -1.0, "total-cost": 1.0}

    def _read_action(self, action: Group) -> None:
        name, parts = _word(action[1] if action[1:] else action), dict[str, Item]()
        if name.startswith(":"):
            raise name.error("the action's name must come before this")
        if name in self.schemas:
            name = name.respelled(
                next(x for n in count(2) if (x := f"{name}#{n}") not in self.schemas)
            )
            warn(name.source, name.offset, f"an earlier action has this name, so this is '{name}'")
        for position in range(2, len(action), 2):
            keyword = _word(action[position], "a keyword such as ':effect'; join formulas by 'and'")
            _require(keyword, (":parameters", ":precondition", ":effect"), "part of an action")
            if keyword in parts or position + 1 == len(action):
                raise keyword.error(f"'{keyword}' must come once, with one formula after it")
            parts[keyword] = action[position + 1]
        nothing = Group(name.respelled("("))
        scope = self._parameters(_group(parts.get(":parameters", nothing)))
        precondition = self._condition(parts.get(":precondition", nothing), scope, True)
        effect = self._effect(parts.get(":effect", nothing), scope)
        self.schemas[name] = Schema(name, scope, precondition, effect)

    def _read_fact(self, item: Item) -> list[Node]:
        head, rest = _opened(item)
        if head == "and":
            return [node for each in rest for node in self._read_fact(each)]
        if head != "=":
            return [self._effect(item, {})]
        function, number = _exactly(2, head, rest)
        self.values[self._atom(function, {}, "function").atom] = float(_number(number))
        return []

    def _atom(self, item: Item, scope: Parameters, kind: str = "predicate") -> Node:
        checkpoint()
        (name, rest), known = _opened(item), self._functions
        if kind == "predicate":
            known = {"=": [self.objects] * 2} if name == "=" else self.predicates
        if name == "=" and any(isinstance(each, Group) or each in self._functions for each in rest):
            raise name.error(_REFUSED[name])
        types = known[_require(name, known, kind)]
        words = [_word(each) for each in _exactly(len(types), name, rest)]
        for word, allowed in zip(words, types, strict=True):
            if word.startswith("?"):
                _require(word, scope, "variable")
            elif word not in allowed and word not in self.strays:
                if word in self.objects:
                    cause = f"'{word}' is not of the type that '{name}' takes here"
                else:  # Published domains have such slips, which planners take for new objects.
                    cause = unknown_name("object", word, self.objects)
                    if not self._is_in_domain:
                        raise word.error(cause)
                    self.strays[word] = None
                warn(word.source, word.offset, cause)
        return Node("atom" if kind == "predicate" else kind, name, atom=(name, *words))

    def _condition(self, item: Item, scope: Parameters, holds: bool) -> Node:
        """If not `holds`, its negation."""
        head, rest = _opened(item, may_be_empty=True)
        kind = "and" if (head in ("(", "and", "forall")) == holds else "or"
        match head:
            case "(" | "and" | "or":
                return Node(kind, head, tuple([self._condition(x, scope, holds) for x in rest]))
            case "not":
                return self._condition(_exactly(1, head, rest)[0], scope, not holds)
            case "imply":
                pairs = zip(_exactly(2, head, rest), (not holds, holds), strict=True)
                return Node(kind, head, tuple([self._condition(x, scope, y) for x, y in pairs]))
            case "forall" | "exists":
                own = self._parameters(_group(_exactly(2, head, rest)[0]))
                return Node(kind, head, (self._condition(rest[1], scope | own, holds),), (), own)
        return self._atom(item, scope)._replace(kind="atom" if holds else "not")

    def _effect(self, item: Item, scope: Parameters) -> Node:
        head, rest = _opened(item, may_be_empty=True)
        match head:
            case "(" | "and":
                return Node("and", head, tuple([self._effect(x, scope) for x in rest]))
            case "forall":
                own = self._parameters(_group(_exactly(2, head, rest)[0]))
                return Node("and", head, (self._effect(rest[1], scope | own),), (), own)
            case "when":
                condition = self._condition(_exactly(2, head, rest)[0], scope, True)
                return Node("when", head, (condition, self._effect(rest[1], scope)))
            case "probabilistic":
                return self._draw(head, rest, scope)
            case _ if head in _UPDATES and head not in self.predicates:
                return self._update(head, _exactly(2, head, rest)[0], rest[1], scope)
        node = self._atom(_exactly(1, head, rest)[0] if head == "not" else item, scope)
        if node.atom[0] == "=":
            raise node.place.error("an effect cannot change which objects are equal")
        return node._replace(kind="not") if head == "not" else node

    def _draw(self, head: Word, rest: list[Item], scope: Parameters) -> Node:
        chances = [_number(each) for each in rest[::2]]
        if len(rest) % 2:
            raise rest[-1].error("each chance needs an effect after it")
        if (total := sum(chances)) > 1 + _ROUNDING or min(chances, default=0) < 0:
            cause = (
                f"sum to {float(total):.9g}, more than 1" if total > 1 else "include one below 0"
            )
            raise head.error(f"these chances {cause}")
        effects = [*(self._effect(each, scope) for each in rest[1::2]), Node("and", head)]
        pairs = [(x, p) for x, p in zip(effects, [*chances, 1 - total], strict=True) if p > 0]
        numbers = tuple([float(chance / max(total, 1)) for _, chance in pairs])
        return Node("probabilistic", head, tuple([x for x, _ in pairs]), numbers=numbers)

    def _update(self, head: Word, target: Item, amount: Item, scope: Parameters) -> Node:
        """No condition reads a number, so only the one that the metric counts can matter."""
        self._updated.add(name := self._atom(target, scope, "function").atom[0])
        if name not in self._signs:
            return Node("and", head)
        if head not in _UPDATES[:2]:
            raise head.error(f"'{name}' is the cost, so it can only increase or decrease")
        sign = self._signs[name] * (1 if head == "increase" else -1)
        return Node("cost", head, (self._amount(amount, scope),), numbers=(sign,))

    def _amount(self, item: Item, scope: Parameters) -> Node:
        head, rest = _opened(item)
        if head in ("+", "-", "*", "/") and rest:
            return Node(str(head), head, tuple([self._amount(each, scope) for each in rest]))
        if head[0] in "0123456789.-" and not rest:
            return Node("number", head, numbers=(float(_number(head)),))
        return self._atom(item, scope, "function")


def _require(word: Word, known: Collection[str], kind: str) -> Word:
    if word not in known:
        raise word.error(_REFUSED.get(word) or unknown_name(kind, word, known))
    return word


def _word(item: Item, expected: str = "a name") -> Word:
    if isinstance(item, Group):
        raise item.error(f"found a bracket, but expected {expected}")
    return item


def _declared(item: Item) -> Word:
    """The names that dtreg adds begin with an underscore, so that they clash with no file's."""
    if not (name := _word(item))[0].isalnum():
        raise name.error(f"a name begins with a letter or a digit, and '{name}' does not")
    return name


def _group(item: Item) -> Group:
    if isinstance(item, Word):
        raise item.error(f"expected a list of variables in brackets, found '{item}'")
    return item


def _opened(item: Item, *, may_be_empty: bool = False) -> tuple[Word, list[Item]]:
    """Its first word and the rest. A bare word stands for itself in brackets."""
    if isinstance(item, Word):
        return item, []
    if item.head == "(" and (item or not may_be_empty):
        raise item.error("expected a name after this '('; join formulas by 'and'")
    return item.head, item[1:]


def _exactly(wanted: int, head: Word, rest: list[Item]) -> list[Item]:
    if len(rest) != wanted:
        raise head.error(f"'{head}' takes {wanted} argument{'s' * (wanted != 1)}, not {len(rest)}")
    return rest


def _number(item: Item) -> Fraction:
    word = _word(item, "a number")
    parts = [Fraction(x) if _NUMBER.fullmatch(x) else None for x in f"{word}/1".split("/")]
    if parts[0] is None or not parts[1] or parts[3:]:
        raise word.error(f"expected a number such as 0.25 or 1/4, found '{word}'")
    return parts[0] / parts[1]


def _typed(items: Sequence[Item]) -> Iterator[tuple[Item, list[Word]]]:
    """Each item of `a b - t c`, with its types: several for `either`, and none for c."""
    waiting, remaining = list[Item](), iter(items)
    for item in remaining:
        if item != "-":
            waiting.append(item)
            continue
        if (kind := next(remaining, None)) is None:
            raise item.error("expected a type after this '-'")
        head, rest = _opened(kind)
        types = [_word(each) for each in rest] if head == "either" else [_word(kind, "a type")]
        yield from [(each, types) for each in waiting]
        waiting = []
    yield from [(each, []) for each in waiting]

"""Grounding by relaxed reachability, as in Helmert (2009): what can happen if nothing is undone.

An atom that can be both true and false is a state variable. An action is kept if each part of its
precondition can hold. Bindings come from joins over the atoms found so far.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TypeAlias

from dtreg.formats.ground.formulas import Formula, Formulas, Term
from dtreg.formats.ground.limits import MAX_GROUNDING_STEPS, MAX_OPERATORS
from dtreg.formats.ppddl.checking import Atom, Lifted, Node, Parameters, Schema
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.phases import announce

Binding: TypeAlias = dict[str, str]
Instance: TypeAlias = tuple[str, ...]
"""An action's name, and then its objects."""

_STEPS_BETWEEN_CHECKPOINTS = 4096


def filled(atom: Atom, binding: Binding) -> Atom:
    return tuple(map(binding.get, atom, atom))


class Grounder:
    """`certain` atoms are true in every start state, and `possible` ones in at least one."""

    def __init__(self, lifted: Lifted, certain: set[Atom], possible: Sequence[Atom]) -> None:
        self._lifted, self.formulas = lifted, Formulas()
        self.may_hold, self.must_hold = dict.fromkeys(possible), set(certain)
        self.instances: dict[Instance, bool] = {}
        """Whether each that was tried can be taken."""
        self._changing = {x[0] for each in lifted.schemas.values() for x in _changed(each.effect)}
        self._indices: dict[str, dict[tuple[int, ...], dict[Atom, list[Atom]]]] = {}
        self._joined: dict[str, list[Atom]] = {name: [] for name in (*lifted.predicates, "=")}
        self._news = deque[tuple[Atom, bool]]()
        self._waiting: dict[tuple[Atom, bool], dict[Instance, None]] = {}
        self._trying: Instance = ()
        self._steps, self._allowed, self._place = 0, 0, lifted.place

    def explore(self) -> None:
        """Each new atom is joined with the earlier ones: semi-naive evaluation, as for Datalog."""
        self._joined["="] = [("=", name, name) for name in self._lifted.objects]
        for atom in self.may_hold:
            if atom[0] in self._changing:
                self._news.append((atom, True))
            else:
                self._joined[atom[0]].append(atom)
        readers: dict[str, list[tuple[Schema, Atom, list[Atom]]]] = {}
        for schema in self._lifted.schemas.values():
            needs = _needed(schema.precondition, "and", "atom")
            for need in needs:
                readers.setdefault(need[0], []).append((schema, need, needs))
            if not self._changing.intersection(need[0] for need in needs):
                self._try_all(schema, needs, {})
        again: dict[Instance, None] = {}
        while self._news or again:
            if not self._news:
                self._try(again.popitem()[0])
                continue
            atom, holds = news = self._news.popleft()
            again |= self._waiting.pop(news, {})
            if holds:
                self._join(atom)
                for schema, need, needs in readers.get(atom[0], ()):
                    if (binding := _unified(need, atom, {}, schema.parameters)) is not None:
                        self._try_all(schema, [x for x in needs if x is not need], binding)
        self._steps = 0

    def condition(self, node: Node, binding: Binding, value: Callable[[Atom, bool], Term]) -> Term:
        """`value` says whether an atom has a truth value."""
        if not node.parts and node.atom:
            atom, holds = filled(node.atom, binding), node.kind == "atom"
            return float((atom[1] == atom[2]) == holds) if atom[0] == "=" else value(atom, holds)
        deciding, open_parts = float(node.kind == "or"), []
        for inner in self.bindings(node, binding, is_effect=False):
            for part in node.parts:
                if isinstance(term := self.condition(part, inner, value), Formula):
                    open_parts.append(term)
                elif term == deciding:
                    return deciding
        return self.formulas.apply("|" if deciding else "^", open_parts)

    def bindings(self, node: Node, binding: Binding, *, is_effect: bool) -> Iterator[Binding]:
        """Those of a quantifier, less some that unchanging atoms show to make no difference."""
        self._step(len(node.parts))
        if not node.parameters:
            return iter((binding,))
        body = node.parts[0]
        if body.kind == "when":
            needs = _needed(body.parts[0], "and", "atom")
        elif node.kind == "or":
            needs = _needed(body, "and", "atom")
        else:
            needs = [] if is_effect else _needed(body, "or", "not")
        outer = {name: x for name, x in binding.items() if name not in node.parameters}
        return self._join_all(
            [x for x in needs if x[0] not in self._changing], node.parameters, outer
        )

    def _try_all(self, schema: Schema, needs: list[Atom], known: Binding) -> None:
        self._place = schema.name
        for binding in self._join_all(needs, schema.parameters, known):
            instance = (schema.name, *map(binding.__getitem__, schema.parameters))
            if instance not in self.instances:
                self._try(instance)

    def _try(self, instance: Instance) -> None:
        schema, self._trying = self._lifted.schemas[instance[0]], instance
        binding, self._place = dict(zip(schema.parameters, instance[1:], strict=True)), schema.name
        if not self.instances.get(instance):
            is_allowed = self.condition(schema.precondition, binding, self._can_be) == 1
            self.instances[instance] = is_allowed
            self._allowed += is_allowed
            if self._allowed > MAX_OPERATORS:
                raise schema.name.error(
                    f"with '{schema.name}', grounding passes the limit of {MAX_OPERATORS:,} actions"
                )
        if self.instances[instance]:
            self._reach(schema.effect, binding)

    def _can_be(self, atom: Atom, holds: bool) -> float:
        """If not, the action that asks is tried again once it can."""
        if atom in self.may_hold if holds else atom not in self.must_hold:
            return 1.0
        if atom[0] in self._changing:
            self._waiting.setdefault((atom, holds), {})[self._trying] = None
        return 0.0

    def _reach(self, effect: Node, binding: Binding) -> None:
        if effect.kind == "atom":
            if (atom := filled(effect.atom, binding)) not in self.may_hold:
                self.may_hold[atom] = None
                self._news.append((atom, True))
        elif effect.kind == "not":
            if (atom := filled(effect.atom, binding)) in self.must_hold:
                self.must_hold.remove(atom)
                self._news.append((atom, False))
        elif effect.kind == "when":
            if self.condition(effect.parts[0], binding, self._can_be):
                self._reach(effect.parts[1], binding)
        elif effect.kind != "cost":
            for inner in self.bindings(effect, binding, is_effect=True):
                for part in effect.parts:
                    self._reach(part, inner)

    def _join(self, atom: Atom) -> None:
        self._joined[atom[0]].append(atom)
        for positions, index in self._indices.get(atom[0], {}).items():
            index.setdefault(tuple([atom[x] for x in positions]), []).append(atom)

    def _matching(self, need: Atom, binding: Binding) -> Sequence[Atom]:
        need, indices = filled(need, binding), self._indices.setdefault(need[0], {})
        positions = tuple([at for at, word in enumerate(need) if word[0] != "?"])
        if positions not in indices:
            index = indices[positions] = {}
            for atom in self._joined[need[0]]:
                index.setdefault(tuple([atom[x] for x in positions]), []).append(atom)
        return indices[positions].get(tuple([need[x] for x in positions]), ())

    def _join_all(
        self, needs: list[Atom], types: Parameters, binding: Binding
    ) -> Iterator[Binding]:
        """The need with the fewest matches goes first."""
        self._step(len(needs))
        if not needs:
            free = [name for name in types if name not in binding]
            for objects in product(*[types[name] for name in free]):
                self._step(1)
                yield binding | dict(zip(free, objects, strict=True))
            return
        options = [self._matching(need, binding) for need in needs]
        best = options.index(min(options, key=len))
        for atom in options[best]:
            if (more := _unified(needs[best], atom, binding, types)) is not None:
                yield from self._join_all(needs[:best] + needs[best + 1 :], types, more)

    def _step(self, count: int) -> None:
        self._steps += count
        if self._steps % _STEPS_BETWEEN_CHECKPOINTS < count:
            checkpoint()
            announce(f"grounding, {self._allowed:,} actions so far")
            if self._steps > MAX_GROUNDING_STEPS:
                raise self._place.error(
                    f"grounding passes the limit of {MAX_GROUNDING_STEPS:,} steps here"
                )


def _needed(node: Node, joint: str, kind: str) -> list[Atom]:
    """The atoms of the literals of that `kind` that `joint`s alone join to the root."""
    if node.kind == joint and not node.parameters:
        return [atom for part in node.parts for atom in _needed(part, joint, kind)]
    return [node.atom] if node.kind == kind else []


def _changed(effect: Node) -> list[Atom]:
    if effect.kind in ("atom", "not"):
        return [effect.atom]
    return [atom for part in effect.parts[effect.kind == "when" :] for atom in _changed(part)]


def _unified(need: Atom, atom: Atom, binding: Binding, types: Parameters) -> Binding | None:
    binding = binding.copy()
    for word, name in zip(need, atom, strict=True):
        if word in types and name not in types[word]:
            return None
        if (binding.setdefault(word, name) if word[0] == "?" else word) != name:
            return None
    return binding

"""Grounding by relaxed reachability, as in Helmert (2009): what can happen if nothing is undone.

An atom that can be both true and false is a state variable. An action is kept if each part of its
precondition can hold. Bindings come from joins over the atoms found so far.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from dtreg.formats.ground.formulas import Formula, Formulas, Term
from dtreg.formats.ground.joins import Atom, Binding, Relations, filled, unified
from dtreg.formats.ground.limits import MAX_GROUNDING_STEPS, MAX_OPERATORS
from dtreg.formats.ppddl.checking import Lifted, Node, Schema
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.phases import announce

Instance: TypeAlias = tuple[str, ...]
"""An action's name, and then its objects."""

_STEPS_BETWEEN_CHECKPOINTS = 4096


class Grounder:
    """`certain` atoms are true in every start state, and `possible` ones in at least one."""

    def __init__(self, lifted: Lifted, certain: set[Atom], possible: Sequence[Atom]) -> None:
        self._lifted, self.formulas = lifted, Formulas()
        self.may_hold, self.must_hold = dict.fromkeys(possible), set(certain)
        self.instances: dict[Instance, bool] = {}
        """Whether each that was tried can be taken."""
        self._changing = {x[0] for each in lifted.schemas.values() for x in _changed(each.effect)}
        self._relations = Relations(self._step)
        self._news = deque[tuple[Atom, bool]]()
        self._waiting: dict[tuple[Atom, bool], dict[Instance, None]] = {}
        self._trying: Instance = ()
        self._steps, self._allowed, self._place = 0, 0, lifted.place

    def explore(self) -> None:
        """Each new atom is joined with the earlier ones: semi-naive evaluation, as for Datalog."""
        for atom in *self.may_hold, *[("=", name, name) for name in self._lifted.objects]:
            if atom[0] in self._changing:
                self._news.append((atom, True))
            else:
                self._relations.add(atom)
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
                self._relations.add(atom)
                for schema, need, needs in readers.get(atom[0], ()):
                    if (binding := unified(need, atom, {}, schema.parameters)) is not None:
                        self._try_all(schema, [x for x in needs if x is not need], binding)
        self._steps = 0

    def condition(self, node: Node, binding: Binding, value: Callable[[Atom, bool], Term]) -> Term:
        """`value` says whether an atom has a truth value."""
        if node.atom:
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
        needs = [need for need in needs if need[0] not in self._changing]
        return self._relations.join(needs, node.parameters, outer)

    def _try_all(self, schema: Schema, needs: list[Atom], known: Binding) -> None:
        self._place = schema.name
        for binding in self._relations.join(needs, schema.parameters, known):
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

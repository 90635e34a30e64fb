"""Ground actions as formulas for the compiler: a next value for each atom, and a cost.

An effect gives each atom a change: `_KEEP`, `_DELETE` or `_ADD`. Effects that happen together take
the largest, so an add wins. A draw that decides several atoms is an intermediate that they all
read, which makes them correlated effects.
"""

import math
from functools import partial, reduce
from operator import add, mul, sub, truediv

from dtreg.formats.ground.formulas import TRUTH_VALUES, Fluent, Term, is_a, parts_of
from dtreg.formats.ground.joins import Atom, Binding, filled
from dtreg.formats.ground.limits import MAX_STATE_FLUENTS
from dtreg.formats.ground.problem import GroundProblem, Located, Operator
from dtreg.formats.ground.starts import Start, independent, mixed, together
from dtreg.formats.ground.values import Constant, Draw
from dtreg.formats.ppddl.checking import Lifted, Node
from dtreg.formats.ppddl.grounding import Grounder, Instance
from dtreg.model.giving_up import GIVE_UP

_KEEP, _DELETE, _ADD = 0.0, 1.0, 2.0
_COST: Atom = ()
"""The key of an effect's expected cost, among its changes."""
_ARITHMETIC = {"+": add, "-": sub, "*": mul, "/": truediv}


class Translator:
    def __init__(self, lifted: Lifted) -> None:
        self._lifted, self._starts = lifted, independent((_start(x), x.place) for x in lifted.init)
        certain = {x for part in self._starts for x in frozenset.intersection(*part)}
        possible = [x for part in self._starts for x in sorted(frozenset.union(*part))]
        self._grounder = grounder = Grounder(lifted, certain, possible)
        grounder.explore()
        self._formulas = grounder.formulas
        self._ranks = [
            {x: n for n, x in enumerate(each)}
            for each in (lifted.predicates, lifted.schemas, lifted.objects | lifted.strays)
        ]
        atoms = [atom for atom in grounder.may_hold if atom not in grounder.must_hold]
        if len(atoms) > MAX_STATE_FLUENTS:
            raise lifted.place.error(
                f"{len(atoms):,} atoms can change, which passes the limit of {MAX_STATE_FLUENTS:,}"
            )
        self._fluents = {
            atom: Fluent(
                _name(atom), "state", TRUTH_VALUES, float(atom in certain), lifted.place, rank[1:]
            )
            for rank, atom in self._in_order(atoms, 0)
        }
        self._definitions = {
            x: Located(self._formulas.fluent(x), x.place, x.name) for x in self._fluents.values()
        }
        self._draws: dict[tuple[int, tuple[float, ...]], Fluent] = {}
        self._known: dict[Fluent, float] = {}
        """What the precondition of the action at hand says of the state."""
        self._drawn = 0

    def problem(self) -> GroundProblem:
        lifted, grounder, fluents = self._lifted, self._grounder, self._fluents
        goal = grounder.condition(lifted.goal, {}, self._has)
        instances = [instance for instance, is_allowed in grounder.instances.items() if is_allowed]
        operators = [self._operator(instance) for _, instance in self._in_order(instances, 1)]
        return GroundProblem(
            self._formulas,
            states=[*fluents.values()],
            actions=[],
            definitions=self._definitions,
            reward=Located(0.0, lifted.place, "a cost"),
            preconditions=[],
            invariants=[],
            continuations=[Located(self._formulas.apply("~", [goal]), lifted.place, "the goal")],
            operators=operators,
            starts=[self._of_fluents(start) for start in self._starts if len(start) > 1],
        )

    def _of_fluents(self, start: Start[Atom]) -> Start[Fluent]:
        return {frozenset(filter(None, map(self._fluents.get, x))): p for x, p in start.items()}

    def _in_order(self, atoms: list[Atom], heads: int) -> list[tuple[tuple[int, ...], Atom]]:
        first, rest = self._ranks[heads], self._ranks[2]
        return sorted([((first[x[0]], *map(rest.__getitem__, x[1:])), x) for x in atoms])

    def _operator(self, instance: Instance) -> Operator:
        schema, formulas = self._lifted.schemas[instance[0]], self._formulas
        binding = dict(zip(schema.parameters, instance[1:], strict=True))
        self._known, self._drawn, name = {}, 0, _name(instance)
        precondition = self._grounder.condition(schema.precondition, binding, self._has)
        for part in parts_of(precondition, "^"):
            literal = part.operands[0] if is_a(part, "~") else part
            if is_a(literal, "fluent"):
                self._known[literal.detail] = float(literal is part)
        changes = self._changes(schema.effect, binding)
        cost = changes.pop(_COST, 0.0 if self._lifted.has_costs else 1.0)
        effects = {}
        for atom, change in changes.items():
            old = self._has(atom, True)
            if (new := formulas.switch(change, (_ADD, _DELETE), (1.0, 0.0, old))) != old:
                effects[self._fluents[atom]] = new
        located = Located(precondition, schema.name, f"the action {name}")
        name += "()" * (name == GIVE_UP)
        return Operator(name, located, effects, formulas.apply("*", (cost, -1.0)))

    def _has(self, atom: Atom, holds: bool) -> Term:
        if (fluent := self._fluents.get(atom)) is None:
            return float((atom in self._grounder.must_hold) == holds)
        term = self._known[fluent] if fluent in self._known else self._definitions[fluent].term
        return term if holds else self._formulas.apply("~", [term])

    def _changes(self, effect: Node, binding: Binding) -> dict[Atom, Term]:
        formulas, parts = self._formulas, effect.parts
        match effect.kind:
            case "atom" | "not":
                atom = filled(effect.atom, binding)
                change = _ADD if effect.kind == "atom" else _DELETE
                return {atom: change} if atom in self._fluents else {}
            case "cost":
                return {_COST: effect.numbers[0] * self._amount(parts[0], binding)}
            case "when":
                condition = self._grounder.condition(parts[0], binding, self._has)
                inner = self._changes(parts[1], binding) if condition != 0 else {}
                return {
                    x: formulas.conditional(condition, term, _KEEP) for x, term in inner.items()
                }
            case "probabilistic":
                return self._drawn_from(effect, [self._changes(part, binding) for part in parts])
        found: dict[Atom, list[Term]] = {}
        for each in self._grounder.bindings(effect, binding, is_effect=True):
            for part in parts:
                for atom, term in self._changes(part, each).items():
                    found.setdefault(atom, []).append(term)
        return {
            x: formulas.apply("max" if x else "+", y) if y[1:] else y[0] for x, y in found.items()
        }

    def _drawn_from(self, effect: Node, outcomes: list[dict[Atom, Term]]) -> dict[Atom, Term]:
        formulas, labels = self._formulas, tuple(map(float, range(1, len(outcomes) + 1)))
        table = {x: [each.get(x, _KEEP) for each in outcomes] for some in outcomes for x in some}
        draw: Term = Draw(tuple(zip(labels, effect.numbers, strict=True)))
        if sum(row.count(row[0]) < len(row) for atom, row in table.items() if atom) > 1:
            # Actions share their intermediates, so that there are few.
            key, self._drawn = (self._drawn, effect.numbers), self._drawn + 1
            if key not in self._draws:
                name = f"_draw{len(self._draws) + 1}"
                values: dict[Constant, str] = {label: f"{label:.0f}" for label in labels}
                self._draws[key] = Fluent(name, "intermediate", values, 1.0, effect.place, ())
                self._definitions[self._draws[key]] = Located(draw, effect.place, "this draw")
            draw = formulas.shared(self._draws[key], draw)
        changes = {x: formulas.switch(draw, labels[:-1], row) for x, row in table.items() if x}
        if costs := table.get(_COST):
            terms = [formulas.apply("*", pair) for pair in zip(costs, effect.numbers, strict=True)]
            changes[_COST] = formulas.apply("+", terms) if len(set(costs)) > 1 else costs[0]
        return changes

    def _amount(self, node: Node, binding: Binding) -> float:
        if node.kind == "function":
            if (atom := filled(node.atom, binding)) not in self._lifted.values:
                raise node.place.error(f"':init' gives {_name(atom)} no value")
            return self._lifted.values[atom]
        numbers = [self._amount(part, binding) for part in node.parts] or [*node.numbers]
        if node.kind == "/" and 0 in numbers[1:]:
            raise node.place.error("this divides by 0")
        if node.kind == "-" and not numbers[1:]:
            return -numbers[0]
        if not math.isfinite(result := reduce(_ARITHMETIC.get(node.kind, add), numbers)):
            raise node.place.error("this number is too large")
        return result


def _name(atom: Atom) -> str:
    return f"{atom[0]}({','.join(atom[1:])})" if atom[1:] else str(atom[0])


def _start(fact: Node) -> Start[Atom]:
    if fact.kind in ("when", "cost") or fact.parameters:
        raise fact.place.error("':init' takes atoms, 'and' and 'probabilistic'")
    if fact.kind == "probabilistic":
        return mixed(zip(map(_start, fact.parts), fact.numbers, strict=True))
    own = {frozenset([fact.atom] if fact.kind == "atom" else ()): 1.0}
    return reduce(partial(together, place=fact.place), map(_start, fact.parts), own)

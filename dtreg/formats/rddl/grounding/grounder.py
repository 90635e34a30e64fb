"""Fill in the objects: every fluent, CPF and condition of an instance."""

import math
from collections.abc import Iterator
from itertools import product

from dtreg.formats.ground.formulas import (
    TRUTH_VALUES,
    Fluent,
    Formula,
    Formulas,
    Term,
    fluents_read,
    parts_of,
    subformulas,
)
from dtreg.formats.ground.limits import MAX_ACTION_VALUES, MAX_CHAINED, MAX_STATE_FLUENTS
from dtreg.formats.ground.problem import GroundProblem, Located
from dtreg.formats.ground.values import Constant, Draw
from dtreg.formats.rddl.checking.declarations import NUMERIC, Declared
from dtreg.formats.rddl.checking.domain import CheckedDomain
from dtreg.formats.rddl.checking.finite import infinite_draw
from dtreg.formats.rddl.grounding.instance import Facts
from dtreg.formats.rddl.grounding.templates import Objects, Template, Templates, Use
from dtreg.formats.rddl.parsing.syntax import Expression
from dtreg.formats.text.located import Word
from dtreg.runtime.limits import reserve

# An integer and its entry in a dictionary, which is held twice while the dictionary grows.
_BYTES_FOR_A_RANK = 100


def ground(domain: CheckedDomain, facts: Facts) -> GroundProblem:
    return _Grounder(domain, facts).problem()


class _Grounder:
    def __init__(self, domain: CheckedDomain, facts: Facts) -> None:
        self._domain, self._declared, self._facts = domain, domain.declarations, facts
        self._formulas = Formulas()
        self._templates = Templates(self._declared, domain.casts, self._formulas, self._reader)
        self._cpfs: dict[str, Template] = {}
        self._fluents: dict[tuple[str, Objects], Fluent] = {}
        self._definitions: dict[Fluent, Located] = {}
        self._open: dict[Fluent, int] = {}
        """The CPFs being grounded, outermost first, each with the nesting so far."""
        self._inlined: dict[Formula, Term] = {}
        reserve(_BYTES_FOR_A_RANK * len(self._declared.types_of))
        self._ranks = {name: rank for rank, name in enumerate(self._declared.types_of)}

    def problem(self) -> GroundProblem:
        domain = self._domain
        states = self._listed("state", MAX_STATE_FLUENTS)
        actions = self._listed("action", MAX_ACTION_VALUES)
        for name, cpf in domain.cpfs.items():
            self._cpfs[name] = self._templates.of(cpf.body, cpf.parameters)
        for declared, objects in states:
            self._shared(declared, objects)
        reward = self._templates.of(domain.reward, (), Use.REWARD)(())
        if self._templates.infinite_draws:
            self._refuse_infinite(
                [*[self._definitions[self._fluent(*x)].term for x in states], reward]
            )
        ending = "a termination condition"
        return GroundProblem(
            self._formulas,
            [self._fluent(*each) for each in states],
            [self._fluent(*each) for each in actions],
            self._definitions,
            Located(reward, domain.reward.word, "the reward"),
            list(self._conditions(domain.preconditions, "a precondition", reads_actions=True)),
            [
                *self._conditions(domain.invariants, "an invariant"),
                *self._conditions(domain.terminate_when, ending, negated=True),
            ],
            list(self._conditions(domain.terminations, ending, negated=True)),
        )

    def _refuse_infinite(self, terms: list[Term]) -> None:
        """Refuse the first draw with infinitely many outcomes that the `terms` still make."""
        live = {each.detail for each in subformulas(*terms) if each.head == "infinite"}
        bodies = [(f"the fluent '{name}'", cpf.body) for name, cpf in self._domain.cpfs.items()]
        for owner, body in [*bodies, ("the reward", self._domain.reward)]:
            for expression in body.walk():
                if expression in live:
                    raise infinite_draw(owner, expression.word)

    def _listed(self, role: str, limit: int) -> list[tuple[Declared, Objects]]:
        listed: list[tuple[Declared, Objects]] = []
        for declared in self._declared.fluents.values():
            if declared.role == role:
                types = [self._declared.members[type] for type in declared.parameter_types]
                if (count := len(listed) + math.prod(map(len, types))) > limit:
                    raise declared.name.error(
                        f"with '{declared.name}' there are {count:,} ground {role} fluents; "
                        f"the limit is {limit:,}"
                    )
                listed += [(declared, objects) for objects in product(*types)]
        return listed

    def _reader(self, word: Word) -> Template:
        declared = self._declared.fluent(word)
        if declared.role == "non-fluent":
            given, default = self._facts[declared.name], self._default(declared)
            return lambda objects: given.get(objects, default)
        if declared.role == "intermediate" or word.endswith("'"):
            return lambda objects: self._shared(declared, objects)
        return lambda objects: self._formulas.fluent(self._fluent(declared, objects))

    def _default(self, declared: Declared) -> Constant:
        """Where none is declared, pyRDDLGym takes 0, false or the first object."""
        if declared.default is not None:
            return declared.default
        if declared.type in NUMERIC:
            return 0.0
        if not self._declared.members[declared.type]:
            raise declared.name.error(
                f"the type '{declared.type}' has no objects to take as values"
            )
        return self._declared.members[declared.type][0]

    def _fluent(self, declared: Declared, objects: Objects) -> Fluent:
        fluent = self._fluents.get((declared.name, objects))
        if fluent is None:
            spell = self._declared.spelling
            arguments = ",".join(map(spell, declared.parameter_types, objects))
            values: dict[Constant, str] | None = None
            if declared.type == "bool":
                values = TRUTH_VALUES
            elif declared.type not in NUMERIC:
                values = {x: spell(declared.type, x) for x in self._declared.members[declared.type]}
            fluent = self._fluents[declared.name, objects] = Fluent(
                f"{declared.name}({arguments})" if objects else str(declared.name),
                declared.role,
                values,
                self._facts[declared.name].get(objects, self._default(declared)),
                declared.name,
                tuple([self._ranks[name] for name in objects]),
            )
        return fluent

    def _shared(self, declared: Declared, objects: Objects) -> Term:
        """An intermediate or a next value. CPFs are grounded as they are needed, in any order."""
        fluent = self._fluent(declared, objects)
        if fluent not in self._definitions:
            place = self._domain.cpfs[declared.name].name
            if fluent in self._open:
                opened = list(self._open)
                cycle = " -> ".join(each.name for each in [*opened[opened.index(fluent) :], fluent])
                raise place.error(f"these CPFs read one another in a cycle: {cycle}")
            cpf = self._domain.cpfs[declared.name].body
            self._open[fluent] = next(reversed(self._open.values()), 0) + cpf.depth
            body = None if self._open[fluent] > MAX_CHAINED else self._cpfs[declared.name](objects)
            # CPFs that were grounded earlier are not open, but they add to the depth all the same.
            if body is None or (isinstance(body, Formula) and body.depth > MAX_CHAINED):
                raise place.error(
                    f"CPFs read one another deeper than the limit of {MAX_CHAINED:,} levels"
                )
            del self._open[fluent]
            self._definitions[fluent] = Located(body, place, f"the CPF of {fluent.name}")
        return self._formulas.shared(fluent, self._definitions[fluent].term)

    def _conditions(
        self,
        expressions: list[Expression],
        subject: str,
        *,
        reads_actions: bool = False,
        negated: bool = False,
    ) -> Iterator[Located]:
        for expression in expressions:
            place = expression.word
            for part in expression.walk():
                if part.word.endswith("'"):
                    raise part.word.error(f"{subject} cannot read the next state")
            term = self._without_shared(self._templates.of(expression, ())(()))
            if isinstance(term, Draw) or (isinstance(term, Formula) and term.draws):
                raise place.error(f"{subject} cannot depend on a random draw")
            actions = sorted(each.name for each in fluents_read(term) if each.role == "action")
            if actions and not reads_actions:
                raise place.error(f"{subject} cannot read the action fluent {actions[0]}")
            for conjunct in parts_of(self._formulas.apply("~", [term]) if negated else term, "^"):
                yield Located(conjunct, place, subject)

    def _without_shared(self, term: Term) -> Term:
        if not isinstance(term, Formula):
            return term
        if term not in self._inlined:
            operands = [self._without_shared(operand) for operand in term.operands]
            shared = term.head == "shared"
            self._inlined[term] = operands[0] if shared else self._formulas.rebuilt(term, operands)
        return self._inlined[term]

"""Action fragments: what one CPF, reward term or precondition adds to a joint action."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeAlias

from dtreg.formats.ground.choices import Choices
from dtreg.formats.ground.diagrams import Diagrams, Ranges, Tested
from dtreg.formats.ground.formulas import Fluent, Term, parts_of
from dtreg.formats.ground.problem import GroundProblem, Located
from dtreg.formats.ground.reward_terms import is_long_product, reward_terms
from dtreg.formats.ground.store import Node, leaves, levels_tested
from dtreg.formats.ground.trees import Trees
from dtreg.formats.ground.values import Fault, Value, outcomes
from dtreg.model.tree import ZERO, Product, Tree
from dtreg.model.variable import Variable

Hazard: TypeAlias = tuple[Node, Located, str]
"""The states in which an expression may have no value, the expression, and why."""


@dataclass(slots=True, eq=False)
class Fragment:
    effects: dict[Variable, Tree] = field(default_factory=dict)
    costs: list[Tree] = field(default_factory=list)
    conditions: list[Node] = field(default_factory=list)
    hazards: list[Hazard] = field(default_factory=list)


class Fragments:
    """A fragment holds the intermediates that it reads, so fragments can be joined in any way."""

    def __init__(
        self,
        problem: GroundProblem,
        ranges: Ranges,
        choices: Choices,
        diagrams: Diagrams,
        trees: Trees,
    ) -> None:
        self._problem, self._ranges, self._choices = problem, ranges, choices
        self._diagrams, self._store, self._trees = diagrams, diagrams.store, trees
        self._leaves = cache(leaves)
        self._drawn: dict[Node, list[int]] = {}
        self._draws: dict[tuple[Tested, Term], Fragment] = {}
        self._going_on: list[tuple[Node, set[int]]] = []

    def assume(self, going_on: list[Node]) -> None:
        """No step is taken where one of these conditions fails, so none can go wrong there."""
        self._going_on = [(condition, levels_tested(condition)) for condition in going_on]

    def effect(self, fluent: Fluent, term: Term, action: int) -> Fragment:
        if self._diagrams.of(term) is self._diagrams.of(self._problem.formulas.fluent(fluent)):
            return Fragment()
        return self._draw(Tested(fluent, tuple(self._ranges[fluent]), True), term, action)

    def cost(self, term: Term, action: int) -> Fragment:
        fragment, formulas = Fragment(), self._problem.formulas
        for reward in reward_terms(formulas, term):
            cost = formulas.apply("*", (reward, -1.0))
            factors = parts_of(cost, "*")
            if not is_long_product(cost) or not all(map(self._is_finite, factors)):
                factors = (cost,)
            trees = []
            for factor in factors:
                root = self._store.map(self._diagrams.of(factor), _expectation)
                root = self._defined(fragment, root, self._problem.reward, action, _not_finite, 0.0)
                trees.append(self._trees.number(root))
            if ZERO not in trees:
                fragment.costs.append(Product(trees) if trees[1:] else trees[0])
        return fragment

    def condition(self, located: Located, term: Term, action: int = 0) -> Fragment:
        fragment = Fragment()
        for conjunct in parts_of(term, "^"):
            root = self._defined(
                fragment, self._diagrams.of(conjunct), located, action, _cause, 1.0
            )
            if root is not self._store.true:
                fragment.conditions.append(root)
        return fragment

    def _draw(self, tested: Tested, term: Term, action: int) -> Fragment:
        if (tested, term) not in self._draws:
            fragment, allowed = Fragment(), set(tested.values)

            def cause(value: Value) -> str:
                if isinstance(value, Fault) or all(x in allowed for x, _ in outcomes(value)):
                    return _cause(value)
                low, high = (tested.fluent.spelling(tested.values[end]) for end in (0, -1))
                return (
                    f"it leaves the integers, from {low} to {high}, that were found to be in reach "
                    "of the start within the horizon. To go further, change init-state, load with "
                    "a longer horizon, or bound it in state-invariants"
                )

            located, root = self._problem.definitions[tested.fluent], self._diagrams.of(term)
            root = self._defined(fragment, root, located, action, cause, tested.values[0])
            if tested.values[1:]:
                fragment.effects[self._trees.variable(tested)] = self._trees.cpt(
                    root, tested.values
                )
            self._draws[tested, term] = fragment
        return self._draws[tested, term]

    def _defined(
        self,
        fragment: Fragment,
        root: Node,
        located: Located,
        action: int,
        cause_of: Callable[[Value], str],
        stand_in: Value,
    ) -> Node:
        """`root` with `stand_in` where it has no value. Those states become hazards."""
        store = self._store
        for level in self._drawn_levels(root):
            if (tested := self._diagrams.tested[level]).fluent.role != "state":
                needed = self._draw(tested, self._definition(tested.fluent, action), action)
                fragment.effects.update(needed.effects)
                fragment.hazards += [
                    each for each in needed.hazards if each not in fragment.hazards
                ]
        causes = {value: cause for value in self._leaves(root) if (cause := cause_of(value))}
        for cause in dict.fromkeys(causes.values()):
            faulty = store.map(root, lambda x, cause=cause: float(causes.get(x) == cause))  # type: ignore[misc]
            levels = levels_tested(faulty)
            faulty = store.all_of([faulty, *[c for c, tests in self._going_on if tests <= levels]])
            if (states := self._possibly(faulty, action)) is not store.false:
                fragment.hazards.append((states, located, cause))
        return store.map(root, lambda x: stand_in if x in causes else x) if causes else root

    def _possibly(self, event: Node, action: int) -> Node:
        """The states in which the step's draws can make `event` hold."""
        store, tests = self._store, self._diagrams.tested
        while drawn := self._drawn_levels(event):
            level = max(drawn, key=lambda level: self._depth(tests[level].fluent))
            definition = self._diagrams.of(self._definition(tests[level].fluent, action))
            ways = []
            for index, value in enumerate(tests[level].values):
                possible = store.map(definition, lambda x, value=value: _can_be(x, value))  # type: ignore[misc]
                ways.append(store.all_of([possible, store.given(event, level, index)]))
            event = store.any_of(ways)
        return event

    def _depth(self, fluent: Fluent) -> int:
        """Greater than that of every definition that this fluent's reads."""
        return getattr(self._problem.definitions[fluent].term, "depth", 0)

    def _definition(self, fluent: Fluent, action: int) -> Term:
        return self._choices.filled(self._problem.definitions[fluent].term, action)

    def _drawn_levels(self, root: Node) -> list[int]:
        if root not in self._drawn:
            levels = sorted(levels_tested(root))
            self._drawn[root] = [level for level in levels if self._diagrams.tested[level].drawn]
        return self._drawn[root]

    def _is_finite(self, term: Term) -> bool:
        return not any(_not_finite(_expectation(x)) for x in leaves(self._diagrams.of(term)))


def _can_be(value: Value, wanted: Value) -> float:
    return float(any(outcome == wanted for outcome, _ in outcomes(value)))


def _expectation(value: Value) -> Value:
    if isinstance(value, Fault):
        return value
    mean: float = sum(outcome * chance for outcome, chance in outcomes(value))
    return mean if mean == mean else math.inf


def _cause(value: Value) -> str:
    return value.cause if isinstance(value, Fault) else ""


def _not_finite(value: Any) -> str:
    return _cause(value) or (
        "it is infinite, as after a division by 0" if math.isinf(value) else ""
    )

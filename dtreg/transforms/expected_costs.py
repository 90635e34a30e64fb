"""Costs on the outcome, replaced by their expectation in the state before the action."""

import math
from dataclasses import replace
from typing import TypeAlias

from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.regression import Regression
from dtreg.diagrams.space import Space, StepBudget
from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import Sum, Tree, terms
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import without_stuck_states

_Draws: TypeAlias = tuple[tuple[Variable, Tree], ...]


def with_state_costs(task: Task, scope: Diagram | None, steps: float = math.inf) -> Task:
    """`task` as the engines on whole functions need it: no cost reads the outcome.

    The states outside `scope` that allow no action are given one, so that values stay finite.

    Raises `OverBudget` if the expected costs take more kernel steps than `steps`.
    """
    return with_expected_costs(without_stuck_states(task, scope), steps)


def with_expected_costs(task: Task, steps: float = math.inf) -> Task:
    if not any(parents(action.cost, primed=True) for action in task.actions):
        return task
    expected = ExpectedCosts(task, steps)
    actions = [each.with_cost(expected.of(each), requires=each.requires) for each in task.actions]
    return replace(task, actions=tuple(actions))


class ExpectedCosts:
    """Expectation is linear, so a sum stays a sum, and actions share the terms they agree on."""

    def __init__(self, domain: Domain, steps: float = math.inf) -> None:
        self._space = Space(domain.all_variables, model_orders(domain)[0], StepBudget(steps))
        self._known: dict[tuple[Tree, _Draws], Tree] = {}

    def of(self, action: Action) -> Tree:
        if not parents(action.outcome_cost, primed=True):
            return action.outcome_cost
        return Sum([self._term(term, action) for term in terms(action.outcome_cost)])

    def _term(self, term: Tree, action: Action) -> Tree:
        draws, space = _draws_behind(term, action), self._space
        if draws and (term, draws) not in self._known:
            cost = space.build(term)
            regression = Regression.of_outcomes(space, [{x: cpt} for x, cpt in draws])
            node = regression.expected(cost)
            self._known[term, draws] = space.export(node).to_tree(space.variables)
        return self._known[term, draws] if draws else term


def _draws_behind(term: Tree, action: Action) -> _Draws:
    """The effects that `term` depends on, children before their in-slice parents."""
    needed, draws = set(parents(term, primed=True)), []
    for variable, cpt in action.changes.items() if needed else ():
        if variable in needed:
            needed.update(parents(cpt, primed=True))
            draws.append((variable, cpt))
    return tuple(draws)

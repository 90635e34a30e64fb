"""Normalisation: a domain as a plain MDP, in which preconditions and endings are costs.

An action costs infinity where it is not allowed, and a terminal state gets an action that keeps its
value. So the Bellman equation needs no special case for either.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.lazy_actions import LazyActions
from dtreg.model.tree import ONE, ZERO, Leaf, Product, Sum, Tree, nodes, terms
from dtreg.runtime.limits import checkpoint
from dtreg.transforms.conditions import any_of, choose, conjuncts, disjuncts, negation

FORBIDDEN = Leaf(math.inf)
_END = "(end)"


class EndAction(Action):
    """The one action of terminal states. It changes nothing, and its cost keeps V = reward."""


@dataclass(frozen=True, init=False, repr=False)
class Task(Domain):
    """A domain in the normal form that solvers and engines take.

    An action's `requires` is a product of indicators, its guards. Its cost is a `Sum` that has a
    barrier for each guard: a term that is infinite where the guard fails, and 0 elsewhere.

    Where `terminal` is not None it is an indicator, and there is an `EndAction`, which is allowed
    in terminal states and only there. The domain's own actions keep their positions, so the end
    action gets the one that means "no action" in a `Policy`.
    """

    source: Domain = field(compare=False, repr=False, kw_only=True)
    """The domain as the user gave it, in whose terms results are reported."""

    def __init__(self, *members: Any, source: Domain, **settings: Any) -> None:
        vars(self)["source"] = source
        super().__init__(*members, **settings)

    def with_horizon(self, horizon: int) -> "Task":
        return replace(self, horizon=horizon, source=replace(self.source, horizon=horizon))

    def without_rewards(self) -> "Task":
        """The same dynamics with nothing to earn or pay, for questions about chances alone."""
        free = [
            guarded(each.with_cost(ZERO, requires=ONE), list(guards(each))) for each in self.actions
        ]
        price = None if self.give_up is None else 0.0
        return replace(self, actions=tuple(free), reward=ZERO, final=None, give_up=price)

    @cached_property
    def start_value(self) -> Tree:
        """The value with no step left, from which iteration starts."""
        if self.final is None or self.horizon is None:
            return self.reward
        return choose(self.terminal or ZERO, self.reward, self.final)

    def _complete(self) -> None:
        """A task is made from a domain that was checked, so it is not checked again."""


class _NormalActions(LazyActions):
    """The task's actions for a domain that is held as arrays."""

    def __init__(self, domain: Domain, given: LazyActions, terminal: Tree | None) -> None:
        super().__init__(given.variables, terminal, len(given) + (terminal is not None))
        self._domain, self.pairs, self.factors = domain, given.pairs, given.factors

    @property
    def names(self) -> tuple[str, ...]:
        return (*self._domain.action_names, _END)[: len(self)]

    def _make(self, position: int) -> Action:
        if position < len(self._domain.actions):
            return _while_going_on(self._domain.actions[position], _endings(self._domain))
        return _end_action(self._domain, self.terminal or ZERO)


def _endings(domain: Domain) -> list[Tree]:
    return [] if domain.terminal is None else disjuncts(domain.terminal)


def _while_going_on(action: Action, endings: list[Tree]) -> Action:
    checkpoint()
    return guarded(action, [*map(negation, endings), *conjuncts(action.requires)])


def _end_action(domain: Domain, terminal: Tree) -> Action:
    upkeep = ZERO if domain.reward is ZERO else Product([domain.discount, domain.reward])
    return guarded(EndAction(_END, {}, upkeep), conjuncts(terminal))


def normalise(domain: Domain) -> Task:
    terminal = domain.terminal
    if not (terminal is None or domain.pairs):  # An importer's is an indicator already.
        terminal = any_of(_endings(domain))
    actions: Sequence[Action]
    if arrays := domain.arrays:
        actions = _NormalActions(domain, arrays, terminal)
    else:
        endings = _endings(domain)
        actions = [_while_going_on(action, endings) for action in domain.actions]
        actions += [] if terminal is None else [_end_action(domain, terminal)]
    return Task(
        domain.variables,
        actions,
        domain.reward,
        discount=domain.discount,
        horizon=domain.horizon,
        tolerance=domain.tolerance,
        init=domain.init,
        intermediates=domain.intermediates,
        terminal=terminal,
        final=domain.final,
        average=domain.average,
        give_up=domain.give_up,
        _undefined=domain._undefined,
        source=domain,
    )


def guards(action: Action) -> tuple[Tree, ...]:
    """The indicators that must all hold for an action of a task to be allowed."""
    return action.requires.children


def finite_terms(action: Action) -> list[Tree]:
    """The terms of an action's cost, without those that forbid it."""
    found = list(terms(action.cost))
    return [term for term in found if not _is_barrier(term)] if guards(action) else found


@lru_cache(maxsize=8192)
def _is_barrier(term: Tree) -> bool:
    """A domain's own costs are finite, so only a barrier has an infinite leaf."""
    return FORBIDDEN in nodes(term, sketch=True)


def guarded(action: Action, conditions: list[Tree]) -> Action:
    """`action` as a task has it: allowed where all the indicators `conditions` hold."""
    if not conditions:
        return action.with_cost(action.outcome_cost, requires=ONE)
    barriers = [choose(condition, ZERO, FORBIDDEN) for condition in conditions]
    cost = Sum([*barriers, *terms(action.outcome_cost)])
    return action.with_cost(cost, requires=Product(conditions))

"""The core of the model: a domain in which preconditions and endings are ordinary costs."""

import math
from functools import cached_property

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Leaf, Product, Sum, Tree
from dtreg.runtime.limits import checkpoint
from dtreg.transforms.conditions import any_of, choose, conjuncts, disjuncts, negation, terms

FORBIDDEN = Leaf(math.inf)


class Task(Domain):
    """What engines solve. To them it is a plain MDP, in which some costs are infinite.

    An action's cost is a `Sum` whose first terms are infinite where the action is not allowed, and
    0 elsewhere. Its `requires` says the same as a product of indicators, one for each such term.

    Where `terminal` is not None it is an indicator, and there is one more action, the last. Only
    that one is allowed in terminal states, and only there. It changes nothing, and its cost keeps
    V = reward. So in a policy, the position after the domain's own actions means "no action".
    """

    @cached_property
    def start_value(self) -> Tree:
        """V0."""
        if self.final is None or self.horizon is None:
            return self.reward
        return choose(self.terminal or ZERO, self.reward, self.final)

    def _check(self) -> None:
        """It is made from a domain that was checked."""


def normalise(domain: Domain) -> Task:
    endings = [] if domain.terminal is None else disjuncts(domain.terminal)
    going_on = [negation(ending) for ending in endings]
    actions = []
    for action in domain.actions:
        checkpoint()
        actions.append(guarded(action, [*going_on, *conjuncts(action.requires)]))
    terminal = None if domain.terminal is None else any_of(endings)
    if terminal is not None:
        upkeep = ZERO if domain.reward is ZERO else Product([domain.discount, domain.reward])
        actions.append(guarded(Action("(end)", {}, upkeep), conjuncts(terminal)))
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
        _undefined=domain._undefined,
    )


def guards(action: Action) -> tuple[Tree, ...]:
    """The indicators that must all hold for an action of a core domain to be allowed."""
    return action.requires.children


def finite_terms(action: Action) -> list[Tree]:
    """The terms of a core action's cost, without those that forbid it."""
    return list(terms(action.cost))[len(guards(action)) :]


def guarded(action: Action, conditions: list[Tree]) -> Action:
    """`action` as a core domain has it, allowed where all the indicators `conditions` hold."""
    if not conditions:
        return action.with_cost(action.outcome_cost, requires=ONE)
    barriers = [choose(condition, ZERO, FORBIDDEN) for condition in conditions]
    cost = Sum([*barriers, *terms(action.outcome_cost)])
    return action.with_cost(cost, requires=Product(conditions))

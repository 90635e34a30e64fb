"""Equation 3 for one action, as a tree: the public face of the regression operator."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import Leaf, Split, Sum, Tree, as_tree, nodes
from dtreg.model.variable import State, Variable
from dtreg.regression.algorithm import Regression
from dtreg.regression.terms import add_up, is_finite, scaled, terms_of
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import look_up
from dtreg.solution.solution import Solution


@dataclass(frozen=True, kw_only=True)
class QTree:
    """The value of taking `action`, as a function of the state before it.

    `tree` has tests and numbers. Where a reward, cost or value is a sum of so many terms that one
    tree would have thousands of branches, it is a `Sum` of such trees.
    """

    action: str
    tree: Tree = field(repr=False)
    _variables: tuple[Variable, ...] = field(repr=False)

    def value(self, state: State | str) -> float:
        """`state` may leave out variables that do not matter there."""
        with deep_recursion():
            return sum(look_up(term, self._variables, state) for term in self._terms)

    @cached_property
    def _terms(self) -> list[Diagram]:
        terms = self.tree.children if isinstance(self.tree, Sum) else (self.tree,)
        return [Diagram.from_tree(term, self._variables) for term in terms]


def regress(
    domain: Domain,
    action: str,
    *,
    value: Tree | Solution | None = None,
    steps: int = 0,
    future_only: bool = False,
) -> QTree:
    """The Q-tree of `action`: reward - cost + discount * E[V after the action].

    V is `value`, or else the optimal value after `steps` backups, which for 0 is the reward.
    `future_only` leaves just E[V after the action], as in the paper's figures.
    """
    chosen = domain.action(action)
    with deep_recursion():
        regressions = set_up(domain, chosen, value, steps)
        return build_q_tree(domain, chosen, regressions, future_only)


def set_up(
    domain: Domain, action: Action, value: Tree | Solution | None, steps: int
) -> list[Regression]:
    """A regression for each term of the value function."""
    terms = terms_of(_value_function(domain, value, steps))
    if not all(map(is_finite, terms)):
        raise InputError("the value function overflows a double: scale the rewards down")
    return [Regression(action, term) for term in terms]


def build_q_tree(
    domain: Domain, action: Action, regressions: list[Regression], future_only: bool
) -> QTree:
    terms = [regression.future_value() for regression in regressions]
    plain = len(terms) == 1
    if not future_only:
        rewards, costs = terms_of(domain.reward), terms_of(action.cost)
        terms = [scaled(term, domain.discount) for term in terms]
        terms += [*rewards, *(scaled(cost, -1) for cost in costs)]
        plain = plain and len(rewards) == len(costs) == 1
    tree = add_up(terms, as_one_tree=plain)
    if not is_finite(tree):
        raise InputError(
            f"the Q-values of action '{action.name}' overflow a double: "
            "scale the rewards and costs down"
        )
    return QTree(action=action.name, tree=tree, _variables=domain.variables)


def _value_function(domain: Domain, value: Tree | Solution | None, steps: int) -> Tree:
    if type(steps) is not int or steps < 0:
        raise InputError(f"the steps must be a whole number, 0 or more, not {steps!r}")
    if value is not None and steps:
        raise InputError("give a value function or a number of steps, not both")
    if isinstance(value, Solution):
        from dtreg.formats.policy_file import value_tree

        return value_tree(value, domain)
    if value is not None:
        return _checked(as_tree(value), domain)
    if steps == 0:
        return domain.reward
    from dtreg.tasks.solve import value_after

    return value_after(domain, steps).to_tree(domain.variables)


def _checked(value: Tree, domain: Domain) -> Tree:
    for node in nodes(value):
        if isinstance(node, Leaf):
            if not (isinstance(node.value, float) and math.isfinite(node.value)):
                raise InputError(f"a value tree needs finite numbers, not {node.value!r}")
        elif isinstance(node, Split):
            name = node.variable.name
            if node.primed:
                raise InputError(f"a value tree cannot test {name}': write it over {name}")
            if node.variable not in domain.positions:
                raise InputError(
                    f"the value tree tests '{name}' with the values "
                    f"{', '.join(node.variable.values)}, but the domain has no such variable"
                )
    return value

"""One action's Q-function as a tree: the public face of the regression operator."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from dtreg.model.action import Action, parents
from dtreg.model.algebra import leaves_of, map_leaves
from dtreg.model.domain import Domain
from dtreg.model.names import whole_number
from dtreg.model.objective import Criterion
from dtreg.model.tree import ZERO, Leaf, Split, Sum, Tree, as_tree, nodes
from dtreg.model.variable import State, Variable
from dtreg.regression.algorithm import Regression
from dtreg.regression.barriers import Barrier, barred, barriers_of
from dtreg.regression.forest import Forest
from dtreg.regression.terms import add_up, is_finite, scaled, terms_of
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import deep_recursion
from dtreg.runtime.phases import announce
from dtreg.runtime.warnings import warn
from dtreg.solution.diagram import Diagram
from dtreg.solution.lookup import Undetermined, Unsolved, look_up
from dtreg.solution.solution import Solution
from dtreg.transforms.conditions import choose, indicator
from dtreg.transforms.expected_costs import ExpectedCosts


@dataclass(frozen=True, kw_only=True)
class QTree:
    """The value of taking `action`, as a function of the state before it.

    `tree` has tests and numbers. Where a reward, cost or value is a sum of so many terms that one
    tree would have thousands of branches, it is a `Sum` of such trees. The value is minus infinity
    where the action is not allowed, as no action is in a terminal state.

    Where a counter is bounded only by the horizon, `tree` holds for the states that can occur at
    that step, and `value` refuses the others.
    """

    action: str
    tree: Tree = field(repr=False)
    _variables: tuple[Variable, ...] = field(repr=False)
    _scope: Diagram | None = field(default=None, repr=False, compare=False)

    def value(self, state: State | str) -> float:
        """`state` may leave out variables that do not matter there."""
        total = 0.0
        with deep_recursion():
            try:
                for term in self._terms:
                    if total > -math.inf:
                        total += look_up(term, self._variables, state, self._scope)
            except Unsolved as error:
                raise Unsolved(
                    error.state,
                    ": it cannot occur with so many steps left. "
                    "Take fewer --steps, or a longer --horizon",
                ) from None
        return total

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

    V is `value`, or else the optimal value after `steps` backups, which for 0 is the reward
    (or with a horizon, `final`). `future_only` leaves just E[V after the action].
    """
    chosen = domain.action(action)
    with deep_recursion():
        return Backup(domain, chosen, value, steps, future_only).q


class Backup:
    """One action's Q-tree, with the parts that it is made of. Use within `deep_recursion`."""

    def __init__(
        self,
        domain: Domain,
        action: Action,
        value: Tree | Solution | None,
        steps: int,
        future_only: bool,
    ) -> None:
        self.domain, self.future_only = domain, future_only
        function, scope = _value_function(domain, value, steps)
        announce("regressing")
        terms = terms_of(function)
        has_losses = Leaf(-math.inf) in leaves_of(function)
        if not all(is_finite(term, or_lost=has_losses) for term in terms):
            raise InputError("the value function overflows a double: scale the rewards down")
        self.regressions = [Regression(action, term) for term in terms]
        self._futures = [regression.future_value() for regression in self.regressions]
        self._rewards = [] if future_only else terms_of(domain.reward)
        self._costs = [] if future_only else terms_of(_expected_cost(domain, action))
        self._total = self._add_up()
        if not is_finite(self._total, or_lost=has_losses):
            raise InputError(
                f"the Q-values of action '{action.name}' overflow a double: "
                "scale the rewards and costs down"
            )
        self.barriers = barriers_of(domain, action)
        lost = map_leaves(self.barriers, lambda held: held and -math.inf)
        self.q = QTree(
            action=action.name,
            tree=barred(self._total, lost),
            _variables=domain.variables,
            _scope=scope,
        )

    @property
    def tree(self) -> Tree:
        """The Q-tree, with a `Barrier` where the action cannot be taken."""
        return barred(self._total, self.barriers)

    def barrier_at(self, state: State) -> Barrier | None:
        kinds = list(Barrier)
        codes = map_leaves(self.barriers, lambda held: held and 1 + kinds.index(held))
        variables = self.domain.variables
        with suppress(Undetermined):
            code = look_up(Diagram.from_tree(codes, variables), variables, state)
            return kinds[int(code) - 1] if code else None
        return None

    def equations(self) -> Tree | None:
        """At each leaf the reward, cost, E[V] and Q, unless Q is only E[V] or stays a sum."""
        if self.future_only:
            return None
        parts = [
            add_up(each, as_one_tree=False) for each in (self._rewards, self._costs, self._futures)
        ]
        if any(isinstance(part, Sum) for part in (*parts, self._total)):
            return None
        equations = Forest().merge([*parts, self._total], lambda row: Leaf(tuple(row)))
        return barred(equations, self.barriers)

    def _add_up(self) -> Tree:
        discount = 1 if self.future_only else self.domain.discount
        terms = [scaled(term, discount) for term in self._futures]
        terms += [*self._rewards, *(scaled(cost, -1) for cost in self._costs)]
        is_plain = all(len(part) <= 1 for part in (self._futures, self._rewards, self._costs))
        return add_up(terms, as_one_tree=is_plain)


def _expected_cost(domain: Domain, action: Action) -> Tree:
    return ExpectedCosts(domain).of(action) if parents(action.cost, primed=True) else action.cost


def _value_function(
    domain: Domain, value: Tree | Solution | None, steps: int
) -> tuple[Tree, Diagram | None]:
    """V, and the states in which a backup of it holds, if the horizon confines those."""
    steps = whole_number("the steps", steps)
    if value is not None and steps:
        raise InputError("give a value function or a number of steps, not both")
    if isinstance(value, Solution):
        from dtreg.formats.policy_file import value_tree

        return value_tree(value, domain), None
    if value is not None:
        return _checked(as_tree(value), domain), None
    final = None if domain.horizon is None else domain.final
    if steps:
        return _optimal_value(replace(domain, final=final), steps)
    if final:
        return choose(indicator(domain.terminal or ZERO), domain.reward, final), None
    return domain.reward, None


def _optimal_value(domain: Domain, steps: int) -> tuple[Tree, Diagram | None]:
    """The value in the widest set of states that all allow an action.

    That is every state, or else the reachable ones, or else those that can occur with `steps` left.
    """
    from dtreg.commands.solve import solve
    from dtreg.formats.policy_file import value_tree
    from dtreg.solvers.options import Options
    from dtreg.solvers.registry import solve_at_step
    from dtreg.statespace.explore import explore
    from dtreg.transforms.normalise import normalise
    from dtreg.transforms.stuck import NoActionError

    def solved(reachable: bool) -> Tree:
        outcome = solve(domain.under(Criterion(horizon=steps)), Options(), reachable)
        return value_tree(outcome.finished(), domain)

    if not domain.reachable_only:
        return solved(False), None
    with suppress(NoActionError):
        return solved(False), None
    if not domain.horizon:
        return solved(True), None
    with suppress(NoActionError):
        return solved(True), None
    task = normalise(domain)
    space = explore(task)
    if steps >= domain.horizon:
        raise InputError(
            f"the action and {steps} more steps pass the horizon, {domain.horizon}, beyond which "
            f"a state allows no action: take fewer --steps, or give --horizon {steps + 1}"
        )
    value = solve_at_step(task, space, steps, Options()).solution.value_function.diagram
    warn(
        f"the Q-tree holds for the states that can occur with {steps + 1} steps left, "
        "and is arbitrary in the others"
    )
    return value.to_tree(domain.variables), space.scope.at(steps + 1)


def _checked(value: Tree, domain: Domain) -> Tree:
    for node in nodes(value):
        if isinstance(node, Leaf):
            if not (isinstance(node.value, float) and node.value < math.inf):
                raise InputError(
                    f"a value tree needs finite numbers or minus infinity, not {node.value!r}"
                )
        elif isinstance(node, Split):
            name = node.variable.name
            if node.primed:
                raise InputError(f"a value tree cannot test {name}': write it over {name}")
            if node.variable in domain.intermediates:
                raise InputError(f"a value tree cannot test '{name}': an intermediate is not state")
            if node.variable not in domain.positions:
                raise InputError(
                    f"the value tree tests '{name}' with the values "
                    f"{', '.join(node.variable.values)}, but the domain has no such variable"
                )
    return value

"""Each action's reward for one step, and where it is allowed, as diagrams over the states."""

import sys
from collections.abc import Callable

import numpy as np

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import Space
from dtreg.model.action import Action
from dtreg.model.tree import ONE, ZERO, Leaf, Split, Sum, Tree, fold
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram, Floats
from dtreg.transforms.expected_costs import ExpectedCosts
from dtreg.transforms.normalise import EndAction, Task, finite_terms

# A reward and a cost that cancel to within this share of their size make a free step.
CANCELLATION = 16 * sys.float_info.epsilon


class Steps:
    """Each list has an entry for each of the domain's own actions. Outside `scope` none is allowed.

    A given `policy` allows only the action that it takes.
    """

    def __init__(self, task: Task, scope: Diagram | None, policy: Diagram | None) -> None:
        self.task = task
        self.actions = [each for each in task.actions if not isinstance(each, EndAction)]
        order = model_orders(task)[0]
        self.order = order if scope is None else order_of(scope, order)
        space = self.space()
        store, inside = space.store, space.load(scope or EVERYWHERE)

        def within(care: int, tree: Tree) -> int:
            if care == store.constant(0):
                return care
            return store.multiply(care, space.build_afresh(tree, lambda f: store.restrict(f, care)))

        terminal = within(inside, task.terminal or ZERO)
        self.scope, self.terminal = space.export(inside), space.export(terminal)
        self.terminal_reward = space.export(within(terminal, task.reward))
        going_on, costs = store.subtract(inside, terminal), ExpectedCosts(task)
        reward, reward_size = within(going_on, task.reward), within(going_on, _sizes(task.reward))
        self.allowed: list[Diagram] = []
        self.gains: list[Diagram] = []
        self.gaining: list[Diagram] = []
        self.losing: list[Diagram] = []
        for position, action in enumerate(self.actions):
            checkpoint()
            allowed = within(inside, action.requires)
            if policy is not None:
                allowed = store.multiply(allowed, space.load(where(policy, np.equal, position)))
            cost = Sum(finite_terms(action))
            charged, size = (
                within(allowed, costs.of(action.with_cost(tree, requires=ONE)))
                for tree in (cost, _sizes(cost))
            )
            gain = store.multiply(allowed, store.subtract(reward, charged))
            noise = store.multiply(store.add(reward_size, size), store.constant(CANCELLATION))
            self.allowed.append(space.export(allowed))
            self.gains.append(space.export(gain))
            self.gaining.append(where(space.export(store.subtract(gain, noise)), np.greater, 0))
            self.losing.append(where(space.export(store.add(gain, noise)), np.less, 0))

    def space(self) -> Space:
        return Space(self.task.all_variables, self.order)

    def bare(self, position: int) -> Action:
        """The action as if it were allowed everywhere."""
        action = self.actions[position]
        return action.with_cost(Sum(finite_terms(action)), requires=ONE)


class EndlessGainError(InputError):
    """A goal problem has a step that earns more than 0, and can recur for ever."""


def endless_gain(action: str, state: str) -> InputError:
    return EndlessGainError(
        f"at discount 1 the value cannot be bounded: the action '{action}' earns more than 0 in "
        f"the state {state}, and from there such steps can recur for ever without the episode "
        "ending. Give a horizon or a discount below 1, or count the steps with --unit-costs"
    )


def where(function: Diagram, compare: Callable[[Floats, float], np.ndarray], to: float) -> Diagram:
    """The set of states in which the comparison holds."""
    return function.with_leaves(compare(function.leaves, to).astype(np.float64))


def _sizes(tree: Tree) -> Tree:
    """`tree` without minus signs."""

    def unsigned(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Leaf):
            return Leaf(abs(node.value))
        if isinstance(node, Split):
            return Split(node.variable, children, node.primed)
        return type(node)(children)

    return fold(tree, unsigned)

"""The Q-trees of all actions for one shape of value tree, with the numbers left open.

A regression's probabilities depend on the tests of Tree(V) and not on its numbers. The shape
settles long before the numbers do, and from then on a backup only redoes step 3.
"""

from collections.abc import Callable
from operator import add, sub
from typing import NamedTuple

from dtreg.model.algebra import leaves_of
from dtreg.model.domain import Domain
from dtreg.model.tree import ZERO, Split, Tree, nodes
from dtreg.regression.algorithm import Regression
from dtreg.regression.expectation import Expectations
from dtreg.regression.forest import Forest
from dtreg.regression.ordered import Order


class Form(NamedTuple):
    """Q = `immediate` + discount * (the expected value in `slot`), for one action at one leaf."""

    action: int
    immediate: float
    slot: int


class QForms:
    """Its trees follow `order` and hold a tuple of `Form`s at each leaf."""

    def __init__(self, domain: Domain, order: Order, reward: Tree, value: Tree) -> None:
        self._domain, self._order, self._reward, self._value = domain, order, reward, value
        self._shape = _shape(value)
        self._expectations = Expectations(leaves_of(value))
        self._forest = Forest()
        self._trees: dict[int, Tree] = {}
        self._merged: list[Tree] = []
        self._followed: tuple[Tree, Tree] | None = None

    def fits(self, value: Tree) -> bool:
        return value is self._value or _shape(value) == self._shape

    def of(self, action: int) -> Tree:
        if action not in self._trees:
            order, chosen = self._order, self._domain.actions[action]
            slots: Tree = ZERO
            if self._domain.discount:
                regression = Regression(chosen, self._value, self._forest)
                slots = order.arrange(regression.slot_tree(self._expectations))
            immediate = order.merge(self._reward, order.arrange(chosen.cost), sub)
            self._trees[action] = order.merge(
                immediate, slots, lambda now, slot: (Form(action, now, int(slot)),)
            )
        return self._trees[action]

    def merged(self) -> list[Tree]:
        """All actions in order. Neighbours share a tree where that is smaller than two."""
        if not self._merged:
            trees = [self.of(0)]
            for action in range(1, len(self._domain.actions)):
                pair = [trees[-1], self.of(action)]
                both = self._order.merge(pair[0], pair[1], add)
                trees[-1:] = [both] if _size(both) <= sum(map(_size, pair)) else pair
            self._merged = trees
            self._forest = Forest()  # every action is done, so its memory can go
        return self._merged

    def following(self, policy: Tree) -> Tree:
        """At each leaf, the form of the action that `policy` takes."""
        if self._followed is None or self._followed[0] is not policy:
            tree = policy
            for leaf in leaves_of(policy):
                tree = self._order.merge(tree, self.of(int(leaf.value)), _if_chosen)
            self._followed = (policy, tree)
        return self._followed[1]

    def evaluate(self, value: Tree) -> Callable[[Form], float]:
        """Step 3 with the numbers of `value`, for the trees made so far."""
        expected = self._expectations.evaluate([leaf.value for leaf in leaves_of(value)])
        discount = self._domain.discount
        return lambda form: form.immediate + discount * expected[form.slot]


def _if_chosen(held: float | tuple[Form], forms: tuple[Form]) -> float | tuple[Form]:
    return forms if held == forms[0].action else held


def _shape(tree: Tree) -> list[object]:
    numbers: dict[Tree, int] = {}
    shape: list[object] = []
    for node in nodes(tree):
        numbers[node] = len(numbers)
        children = [numbers[child] for child in node.children]
        shape.append((node.variable, children) if isinstance(node, Split) else None)
    return shape


def _size(tree: Tree) -> int:
    return sum(1 for _ in nodes(tree))

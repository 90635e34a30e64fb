"""Structured value iteration (Boutilier, Dearden and Goldszmidt, 1995) on decision trees.

Each action's Q-tree comes from the operator of `dtreg.regression`, and the Q-trees are merged by
their maximum.
"""

import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import TypeAlias

import numpy as np

from dtreg.engines.protocol import TieMargin
from dtreg.model.algebra import leaves_of, map_leaves
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Tree, nodes
from dtreg.regression.ordered import Order
from dtreg.regression.q_forms import Form, QForms
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Diagram, Floats

_Choice: TypeAlias = tuple[float, float]
"""A Q-value, and the position of its action."""


class TreeEngine:
    """Functions are model trees, kept small by testing variables in one order."""

    name = "tree"
    cheap_sweeps = 0

    @deep_recursion()
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._order = Order(domain.all_variables)
        self._reward = self._order.arrange(domain.reward)
        self._forms: QForms | None = None

    @deep_recursion()
    def tabulate(self, function: Tree) -> Tree:
        return self._order.arrange(function)

    def set_steps_left(self, steps_left: int) -> None:
        pass

    @deep_recursion()
    def q(self, action: int, value: Tree) -> Tree:
        forms = self._forms_for(value)
        return _evaluated(forms.of(action), forms, value)

    @deep_recursion()
    def backup(self, value: Tree, ties: TieMargin) -> tuple[Tree, Tree]:
        forms = self._forms_for(value)
        trees = forms.merged()
        q_value = forms.evaluate(value)

        def maximum(best: _Choice, held: tuple[Form, ...]) -> _Choice:
            for form in held:
                q = q_value(form)
                if _beats(q, best[0], ties):
                    best = (q + 0.0, float(form.action))
                elif q > best[0]:
                    best = (q + 0.0, best[1])
            return best

        best: Tree = Leaf((-math.inf, 0.0))
        for tree in trees:
            best = self._order.merge(best, tree, maximum)
        return map_leaves(best, itemgetter(0)), map_leaves(best, itemgetter(1))

    @deep_recursion()
    def policy_backup(self, policy: Tree, value: Tree) -> Tree:
        forms = self._forms_for(value)
        return _evaluated(forms.following(policy), forms, value)

    @deep_recursion()
    def residual_range(self, new: Tree, old: Tree) -> tuple[float, float]:
        differences: list[float] = []
        self._order.merge(new, old, lambda after, before: differences.append(after - before))
        return _extremes(np.array(differences))

    @deep_recursion()
    def combine(self, functions: Sequence[Tree], rule: Callable[[Floats], Floats]) -> Tree:
        regions: Tree = Leaf(())
        for function in functions:
            regions = self._order.merge(regions, function, lambda known, number: (*known, number))
        columns = [leaf.value for leaf in leaves_of(regions)]
        results = dict(zip(columns, rule(np.array(columns).T).tolist(), strict=True))
        return map_leaves(regions, results.__getitem__)

    def extremes(self, function: Tree) -> tuple[float, float]:
        return _extremes(_numbers(function))

    @deep_recursion()
    def merge_values(self, value: Tree, merge: Callable[[Floats], Floats]) -> Tree:
        numbers = _numbers(value)
        merged = dict(zip(numbers.tolist(), merge(numbers).tolist(), strict=True))
        if len(set(merged.values())) == len(numbers):
            return value
        return map_leaves(value, lambda number: merged.get(number, number))

    def size(self, function: Tree) -> int:
        return sum(1 for _ in nodes(function))

    @deep_recursion()
    def load(self, diagram: Diagram) -> Tree:
        return self._order.arrange(diagram.to_tree(self._domain.variables))

    def export(self, function: Tree) -> Diagram:
        return Diagram.from_tree(function, self._domain.variables)

    def export_on(self, function: Tree, states: Diagram) -> Diagram:
        return self.export(function)

    def close(self) -> None:
        self._forms = None

    def _forms_for(self, value: Tree) -> QForms:
        if self._forms is None or not self._forms.fits(value):
            self._forms = QForms(self._domain, self._order, self._reward, value)
        return self._forms


def _evaluated(tree: Tree, forms: QForms, value: Tree) -> Tree:
    """`tree` has one of `forms` at each leaf."""
    q_value = forms.evaluate(value)
    return map_leaves(tree, lambda held: q_value(held[0]))


def _beats(q: float, best: float, ties: TieMargin) -> bool:
    if math.isfinite(q) and math.isfinite(best):
        return q - best > max(ties.absolute, ties.relative * abs(best))
    return q > best or math.isnan(q)  # an overflow must reach the solver


def _numbers(function: Tree) -> Floats:
    return np.array([leaf.value for leaf in leaves_of(function)], np.float64)


def _extremes(numbers: Floats) -> tuple[float, float]:
    return float(numbers.min()), float(numbers.max())

"""The diagram engine: backups on a `Regressor`, reordered as the value grows."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dtreg.diagrams.ordering import follows, model_orders, reordered, sift
from dtreg.diagrams.space import StepBudget
from dtreg.engines.diagram.regressor import Regressor
from dtreg.engines.protocol import TieMargin
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram, Floats

_STEPS_WORTH_SIFTING = 5_000
_STEPS_WORTH_A_THREAD = 100_000
_SIFTING_EFFORT = 20  # backups' worth
_GROWTH_BETWEEN_SIFTS = 2
_SHRINKAGE_WORTH_A_NEW_ORDER = 0.9


class DiagramEngine:
    """With a `scope`, which no action may leave, functions are arbitrary outside it.

    A call that takes more than `step_budget` steps raises `OverBudget`.
    """

    name = "diagram"

    def __init__(
        self, domain: Domain, scope: Diagram | None = None, step_budget: float = math.inf
    ) -> None:
        self.step_budget = step_budget
        self.last_steps = 0
        self._domain, self._scope = domain, scope
        self._order, self._other_order = model_orders(domain)
        if scope is not None and not follows(scope, self._order):
            self._order, self._other_order = self._other_order, self._order
        self._regressors: list[Regressor] = []
        self._budget, self._steps_before = StepBudget(), 0
        self._sifted_size = 0

    def tabulate(self, function: Tree) -> Diagram:
        regressor = self._begin()
        regressor.store.reset()
        node = regressor.space.build_afresh(function, regressor.within_scope)
        return regressor.space.export(regressor.within_scope(node))

    def focus(self, steps_left: int) -> None:
        pass

    def q(self, action: int, value: Diagram) -> Diagram:
        regressor = self._begin()
        return regressor.with_reward(regressor.gain(action, regressor.start(value)))

    def backup(self, value: Diagram, ties: TieMargin) -> tuple[Diagram, Diagram]:
        value = self._reorder_if_grown(value)
        regressor = self._begin()
        if len(regressor.tasks) > 1 and self.last_steps > _STEPS_WORTH_A_THREAD:
            best = self._best_gain_in_halves(value, ties)
        else:
            best = regressor.best_gain(regressor.tasks, value, ties)
        best = regressor.within_scope(best)
        policy = regressor.space.export(regressor.store.tags(best))
        new = regressor.with_reward(best)
        self.last_steps = self._steps() - self._steps_before
        return new, policy

    def follow(self, policy: Diagram, value: Diagram) -> Diagram:
        value = self._reorder_if_grown(value)
        regressor = self._begin()
        discounted = regressor.start(value)
        used, choice = np.unique(policy.leaves, return_inverse=True)
        gains = [regressor.gain(int(action), discounted) for action in used]
        chooser = regressor.space.load(policy.with_leaves(choice.astype(np.float64)))
        new = regressor.with_reward(regressor.store.mix(chooser, gains))
        self.last_steps = self._steps() - self._steps_before
        return new

    def change(self, new: Diagram, old: Diagram) -> tuple[float, float]:
        return self.extremes(self._difference(new, old))

    def combine(self, functions: Sequence[Diagram], rule: Callable[[Floats], Floats]) -> Diagram:
        regressor = self._begin()
        regions, table = Diagram.from_lists([0], [], []), np.empty((0, 1))
        for function in functions:
            # A pair of leaf positions is written as one number, which a double holds exactly.
            count = len(function.leaves)
            known = regions.with_leaves(np.arange(len(regions.leaves), dtype=np.float64) * count)
            added = function.with_leaves(np.arange(count, dtype=np.float64))
            pairs = regressor.store.add(regressor.space.load(known), regressor.space.load(added))
            regions = regressor.space.export(regressor.within_scope(pairs))
            region, leaf = np.divmod(regions.leaves.astype(np.intp), count)
            table = np.vstack([table[:, region], function.leaves[leaf]])
        return regions.with_leaves(rule(table))

    def extremes(self, function: Diagram) -> tuple[float, float]:
        return float(function.leaves.min()), float(function.leaves.max())

    def merge_values(self, value: Diagram, merge: Callable[[Floats], Floats]) -> Diagram:
        # Nodes that have become equal are joined when the diagram is next loaded.
        return value.with_leaves(merge(value.leaves))

    def size(self, function: Diagram) -> int:
        return len(function)

    def load(self, diagram: Diagram) -> Diagram:
        regressor = self._begin()
        return regressor.space.export(regressor.within_scope(regressor.space.load(diagram)))

    def export(self, function: Diagram) -> Diagram:
        return function

    def excerpt(self, function: Diagram, states: Diagram) -> Diagram:
        return function

    def close(self) -> None:
        self._regressors = []

    def _difference(self, f: Diagram, g: Diagram) -> Diagram:
        regressor = self._begin()
        difference = regressor.store.subtract(regressor.space.load(f), regressor.space.load(g))
        return regressor.space.export(regressor.within_scope(difference))

    def _best_gain_in_halves(self, value: Diagram, ties: TieMargin) -> int:
        first, second = self._regressor(0), self._regressor(1)
        middle = len(first.tasks) // 2
        early, late = side_by_side(
            partial(first.best_gain, first.tasks[:middle], value, ties),
            partial(second.best_gain, second.tasks[middle:], value, ties),
        )
        late = first.space.load(*second.space.export_tagged(late))
        return first.store.improve(early, late, 0, ties.absolute, ties.relative)

    def _reorder_if_grown(self, value: Diagram) -> Diagram:
        grown = len(value) > _GROWTH_BETWEEN_SIFTS * self._sifted_size
        if not grown or self.last_steps < _STEPS_WORTH_SIFTING:
            return value
        value, variables = self.load(value), self._domain.all_variables
        start, order = value, self._order
        rival = reordered(value, variables, self._other_order, self.last_steps)
        if rival is not None and len(rival) < len(value):
            start, order = rival, self._other_order
        arities = [len(variable.values) for variable in variables]
        sifted, order = sift(start, order, arities, _SIFTING_EFFORT * self.last_steps)
        if len(sifted.tested) < _SHRINKAGE_WORTH_A_NEW_ORDER * len(value.tested):
            # The scope is used in every backup too, so the order must not be ruinous for it.
            scope = self._scope and reordered(self._scope, variables, order, self.last_steps)
            if scope or not self._scope:
                value, self._scope, self._order, self._regressors = sifted, scope, order, []
        self._sifted_size = len(value)
        return value

    def _begin(self) -> Regressor:
        self._budget.left, self._steps_before = self.step_budget, self._steps()
        return self._regressor(0)

    def _regressor(self, index: int) -> Regressor:
        if index == len(self._regressors):
            self._regressors.append(Regressor(self._domain, self._order, self._scope, self._budget))
        return self._regressors[index]

    def _steps(self) -> int:
        return sum(regressor.store.steps for regressor in self._regressors)

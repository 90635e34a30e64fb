"""The diagram engine: backups on a `Regressor`, reordered as the value grows."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from dtreg.diagrams.ordering import follows, hubs, model_orders, reordered, sift
from dtreg.diagrams.space import OverBudget, StepBudget
from dtreg.engines.diagram.regressor import Best, Regressor
from dtreg.engines.protocol import TieMargin
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram, Floats

_STEPS_WORTH_SIFTING = 5_000
_STEPS_WORTH_A_THREAD = 100_000
_STEPS_WORTH_A_TRIAL = 2_000
_GROWTH_BETWEEN_TRIALS = 4
_SHARE_THAT_WINS_A_TRIAL = 0.95
_SIFTING_EFFORT = 20  # backups' worth
_MOST_SIFTING = 20_000_000  # kernel steps
_GROWTH_BETWEEN_SIFTS = 2
_SHRINKAGE_WORTH_A_NEW_ORDER = 0.9


class DiagramEngine:
    """With a `scope`, functions are arbitrary outside it, and so is a backup that leads out of it.

    A call that takes more than `step_budget` steps raises `OverBudget`.
    """

    name = "diagram"
    cheap_sweeps = 0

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
        self._sifted_size = self._depth = 0
        self._steps_for_a_trial = _STEPS_WORTH_A_TRIAL

    def tabulate(self, function: Tree) -> Diagram:
        regressor = self._begin()
        regressor.clear()
        return regressor.export(regressor.space.build_afresh(function, regressor.within_scope))

    def set_steps_left(self, steps_left: int) -> None:
        pass

    def q(self, action: int, value: Diagram) -> Diagram:
        regressor = self._begin()
        return regressor.with_reward(regressor.gain(action, regressor.start(value)))

    def backup(self, value: Diagram, ties: TieMargin) -> tuple[Diagram, Diagram]:
        value = self._reorder_if_grown(value)
        regressor = self._begin()
        best = self._best_gain(value, ties)
        steps = self._steps() - self._steps_before
        policy, new = regressor.export(best.policy), regressor.with_reward(best.gain)
        last_steps = self._steps() - self._steps_before
        self._try_deep_regression(value, ties, steps)
        self.last_steps = last_steps
        return new, policy

    def policy_backup(self, policy: Diagram, value: Diagram) -> Diagram:
        value = self._reorder_if_grown(value)
        regressor = self._begin()
        new = regressor.with_reward(regressor.followed_gain(policy, value))
        self.last_steps = self._steps() - self._steps_before
        return new

    def residual_range(self, new: Diagram, old: Diagram) -> tuple[float, float]:
        return self._begin().spread(new, old)

    def combine(self, functions: Sequence[Diagram], rule: Callable[[Floats], Floats]) -> Diagram:
        return self._begin().combine(functions, rule)

    def extremes(self, function: Diagram) -> tuple[float, float]:
        return float(function.leaves.min()), float(function.leaves.max())

    def merge_values(self, value: Diagram, merge: Callable[[Floats], Floats]) -> Diagram:
        # Nodes that have become equal are joined when the diagram is next loaded.
        return value.with_leaves(merge(value.leaves))

    def size(self, function: Diagram) -> int:
        return len(function)

    def load(self, diagram: Diagram) -> Diagram:
        regressor = self._begin()
        return regressor.export(regressor.node(diagram))

    def export(self, function: Diagram) -> Diagram:
        return function

    def export_on(self, function: Diagram, states: Diagram) -> Diagram:
        return function

    def close(self) -> None:
        self._regressors = []

    def _try_deep_regression(self, value: Diagram, ties: TieMargin, steps: int) -> None:
        """Try deciding the CPTs' tests before following outcomes, and keep to it if it is cheaper.

        It either saves much or costs exponentially more, so the trial has a budget.
        """
        if self._depth or steps < self._steps_for_a_trial:
            return
        self._steps_for_a_trial = _GROWTH_BETWEEN_TRIALS * steps
        self._depth, self._budget.left, before = 2 * len(self._order), steps, self._steps()
        with suppress(OverBudget):
            self._best_gain(value, ties)
        if self._steps() - before > _SHARE_THAT_WINS_A_TRIAL * steps:
            self._depth = 0

    def _best_gain(self, value: Diagram, ties: TieMargin) -> Best:
        first = self._regressor(0)
        actions = first.distinct_actions
        if len(actions) < 2 or self.last_steps <= _STEPS_WORTH_A_THREAD:
            return first.best_gain(actions, value, ties)
        second, middle = self._regressor(1), len(actions) // 2
        early, late = side_by_side(
            partial(first.best_gain, actions[:middle], value, ties),
            partial(second.best_gain, actions[middle:], value, ties),
        )
        moved = Best(*(first.space.load(second.space.export(node)) for node in late))
        return first.better(early, moved, first.store.constant(0), ties)

    def _reorder_if_grown(self, value: Diagram) -> Diagram:
        grown = len(value) > _GROWTH_BETWEEN_SIFTS * self._sifted_size
        if not grown or self.last_steps < _STEPS_WORTH_SIFTING:
            return value
        value, variables = self.load(value), self._domain.all_variables
        start, order = value, self._order
        rival = reordered(value, variables, self._other_order, self.last_steps)
        if rival is not None and len(rival.children) < len(value.children):
            start, order = rival, self._other_order
        arities = [len(variable.values) for variable in variables]
        effort = min(_SIFTING_EFFORT * self.last_steps, _MOST_SIFTING)
        # Lower down, a position makes the value a little smaller and its backup much dearer.
        sifted, order = sift(start, order, arities, effort, fixed=bool(hubs(self._domain)))
        if len(sifted.children) < _SHRINKAGE_WORTH_A_NEW_ORDER * len(value.children):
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
        self._regressors[index].depth = self._depth
        return self._regressors[index]

    def _steps(self) -> int:
        return sum(regressor.store.steps for regressor in self._regressors)

"""The loss oracle of `policies.simplify`, on any engine. It enumerates no states of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.layers import distinct_rows
from dtreg.engines.protocol import backup_nanoseconds, combine_and_summarise
from dtreg.engines.select import EngineSelector
from dtreg.model.tree import ONE, ZERO
from dtreg.policies.evaluate import Evaluator
from dtreg.policies.losses.endings import Endings
from dtreg.policies.losses.regrets import regrets
from dtreg.policies.losses.work import Work
from dtreg.policies.simplify.allowed import ANY, Allowed, ordered
from dtreg.policies.simplify.loss_oracle import TreeLoss
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.functions import Policy
from dtreg.solution.solution import Solution
from dtreg.solvers.options import Options
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task

Function: TypeAlias = Any
"""A function of the state, as the engine holds it."""
Flags: TypeAlias = NDArray[np.bool_]

_MOST_NODES_FITTED = 300_000
_TABLES_FOR_AN_ACTION = 8


class EngineLossOracle:
    """Regrets up to `tie` count as none."""

    def __init__(
        self, task: Task, space: ReachableStates, options: Options, optimum: Solution, tie: float
    ) -> None:
        self._task, self._tie, self._work = task, tie, Work()
        self._evaluator = Evaluator(
            task, space, replace(options, with_bias=False, report=self._work.report)
        )
        self._engine = engine = self._evaluator.new_engine()
        self.choices = space.count * len(optimum.actions)
        best = optimum.value_function.diagram
        self._actions = range(len(optimum.actions))
        self.arities = [len(variable.values) for variable in task.variables]
        self.margin = task.tolerance + optimum.error_bound
        self._best, self._latest = engine.load(best), optimum.value_function
        reserve(
            8 * _TABLES_FOR_AN_ACTION * len(self._actions) * engine.size(self._best), "simplify"
        )
        self._zero = engine.tabulate(ZERO)
        self.scope = space.scope.widest
        """Where a tree must decide at some step. Its loss is taken at the first decision."""
        self._deciding, self._judged = (
            self._going_on(self.scope),
            self._going_on(space.scope.states),
        )
        self._endings: Endings[Function] | None = None
        if task.is_goal_problem:
            selector = EngineSelector(options.engine, costs=options.costs)
            chances = selector.select(
                task.without_rewards(), space.without_graph(), "every transition"
            )
            self._endings = Endings(chances.engine, task.terminal or ZERO, optimum, self._work)
        self._regrets = regrets(engine, task, space.scope, optimum, self._endings)
        # Q of a loss, plus this, is the regret plus the loss that is expected afterwards.
        self._offsets = [
            engine.combine([regret, engine.q(action, self._zero)], lambda t: t[0] - t[1])
            for action, regret in enumerate(self._regrets.typical)
        ]
        # By now an engine that switches has done so.
        backup = backup_nanoseconds(engine) / 1000
        self._work.transitions = backup / (len(self._actions) if engine.cheap_sweeps else 1)
        self._last_ahead: tuple[Function, list[Function]] = None, []
        self._stuck, self._hastening = self._zero, list[Function]()
        if self._endings:
            self._hastening = [engine.load(self._endings.hastens(a)) for a in self._actions]

    @property
    def steps(self) -> float:
        return self._work.steps

    def close(self) -> None:
        self._evaluator.close()
        self._engine.close()
        if self._endings:
            self._endings.close()

    def loss_of(self, tree: Diagram) -> TreeLoss[Function]:
        engine = self._engine
        if self._endings and (never_ending := self._endings.stuck(tree)):
            stuck = engine.load(never_ending)
            self._stuck = engine.combine([self._stuck, stuck], lambda t: t.max(axis=0))
            losses = engine.combine([stuck], lambda t: np.where(t[0] > 0, math.inf, 0))
            return TreeLoss(math.inf, math.inf, losses)
        self._latest = self._evaluator.value_of(Policy((tree,)), self._latest).value
        self._work.converted(len(tree) + len(self._latest.diagram))

        def rule(table: Floats) -> tuple[Floats, tuple[float, float]]:
            best, value, judged = table
            losses = np.where((judged > 0) & (best > value), best - value, 0)
            return losses, (float(losses.max()), float(losses.mean()))

        functions = [self._best, engine.load(self._latest.diagram), self._judged]
        losses, figures = combine_and_summarise(engine, functions, rule)
        return TreeLoss(*figures, losses)

    def best(self) -> Allowed:
        def rule(first: Floats, typical: Floats) -> Flags:
            later = np.where(first <= first.min(axis=0) + self._tie, typical, math.inf)
            return np.asarray(later <= later.min(axis=0) + self._tie)

        count = len(self._actions)
        functions = [*self._regrets.first, *self._regrets.typical]
        return self._allowed(functions, lambda t: rule(t[:count], t[count:]), hasten=True)

    def expect(
        self, expected: Function | None, found: Function, most: float, rate: float
    ) -> Function:
        def rule(table: Floats) -> Floats:
            return np.asarray(table[0] + rate * (np.minimum(table[1], most) - table[0]).clip(min=0))

        return self._engine.combine([self._zero if expected is None else expected, found], rule)

    def within(self, most: float, expected: Function | None, *, hasten: bool) -> Allowed:
        def rule(table: Floats) -> Flags:
            losses = self._losses(table)
            affordable = np.maximum(most, losses.min(axis=0)) + self._tie
            return np.asarray((losses <= affordable) & (losses < math.inf))

        return self._allowed(
            self._ahead(self._zero if expected is None else expected), rule, hasten
        )

    def around(self, tree: Diagram, losses: Function, most: float, share: float) -> Allowed:
        def rule(table: Floats) -> Flags:
            ahead, taken = self._losses(table[1:]), table[0] == np.c_[self._actions]
            own = np.where(taken, ahead, 0).sum(axis=0)
            affordable = own + share * (most - own).clip(min=0) + self._tie
            return np.asarray(taken | (ahead <= affordable))

        return self._allowed([self._engine.load(tree), *self._ahead(losses)], rule, hasten=False)

    def by_leaf(self, numbered: Diagram, losses: Function) -> tuple[Floats, Floats]:
        def gather(table: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
            worst, total = np.zeros((2, int(numbered.leaves.max()) + 1, len(self._actions)))
            inside = table[:, table[1] > 0]
            leaves = inside[0].astype(np.intp)
            for action, ahead in enumerate(self._losses(inside[2:])):
                np.maximum.at(worst[:, action], leaves, ahead)
                total[:, action] = np.bincount(leaves, ahead, len(total))
            return np.zeros(table.shape[1]), (worst, total)

        functions = [self._engine.load(numbered), self._deciding, *self._ahead(losses)]
        return combine_and_summarise(self._engine, functions, gather)[1]

    def _going_on(self, scope: Diagram | None) -> Function:
        engine = self._engine
        inside = engine.tabulate(ONE) if scope is None else engine.load(scope)
        ended = engine.tabulate(self._task.terminal or ZERO)
        return engine.combine([inside, ended], lambda t: t[0] * (t[1] == 0))

    def _ahead(self, losses: Function) -> list[Function]:
        """The functions from which `_losses` finds what each action loses, with `losses` after."""
        self._work.sweeps(3 * len(self._actions))
        if losses is not self._last_ahead[0]:
            self._work.sweeps(len(self._actions))
            self._work.backups(len(self._actions))
            self._last_ahead = losses, [self._engine.q(action, losses) for action in self._actions]
        return [*self._offsets, *self._last_ahead[1]]

    def _losses(self, table: Floats) -> Floats:
        offsets, q = np.split(table, 2)
        return np.where(offsets < math.inf, offsets + q, math.inf)

    def _allowed(
        self, functions: Sequence[Function], rule: Callable[[Floats], Flags], hasten: bool
    ) -> Allowed:
        extra = [self._stuck, *self._hastening] if hasten and self._endings else []

        def classify(table: Floats) -> tuple[Floats, list[int]]:
            flags = rule(table[1 : 1 + len(functions)])
            if extra:
                stuck, haste = table[-len(extra)] > 0, table[1 - len(extra) :]
                flags = np.where(stuck, flags + haste >= 2, flags)
            distinct, positions = distinct_rows(np.packbits(flags & (table[0] > 0), 0, "little").T)
            sets = [int.from_bytes(bytes(row), "little") or ANY for row in distinct.tolist()]
            return positions.astype(np.float64), sets

        given = [self._deciding, *functions, *extra]
        classes, sets = combine_and_summarise(self._engine, given, classify)
        found = Allowed(self._engine.export(classes), sets)
        allowed = ordered(found, self._task.variables, self.scope, _MOST_NODES_FITTED)
        if allowed is None:
            raise InputError(
                "this domain is too large to simplify: the actions that will do need a diagram "
                f"of over {_MOST_NODES_FITTED:,} nodes"
            )
        return allowed

"""From relative value iteration to the multichain algorithm, where a model turns out to need it."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dtreg.engines.protocol import Engine
from dtreg.engines.select import EngineSelector
from dtreg.model.tree import ZERO
from dtreg.runtime.limits import checkpoint, unless_out_of_memory
from dtreg.runtime.phases import announce
from dtreg.runtime.warnings import warn
from dtreg.solvers.accuracy import magnitude
from dtreg.solvers.answer import renumbered
from dtreg.solvers.average.decomposition import Decomposition, Gains
from dtreg.solvers.average.multichain import PATIENCE, Multichain, Result
from dtreg.solvers.average.operator import Operator, bellman, following, shifted
from dtreg.solvers.average.relative import RelativeValueIteration, Step
from dtreg.solvers.options import Options
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task

# Analysing sets of states can cost many backups, so it waits until the spread has all but stalled.
_BACKUPS_TO_JUDGE_A_STALL, _STALLED = 24, 0.98
# Relative values that have raised the floor so much come from states that are slow to leave.
_GROWTH_OF_A_SLOW_LEAK = 1e6
# The bias is centred to within this share of its size, if the tolerance is finer.
_SHARE_OF_BIAS = 1e-10


class Question(NamedTuple):
    """The optimum, or what `rule` earns with `extra` more in each state, from `start` on."""

    start: Any
    rule: Any = None
    extra: Any = None

    def after(self, step: Step[Any], tolerance: float) -> "Question":
        """From that step's values, unless they have grown so large that rounding would show."""
        return self._replace(start=step.value) if step.floor < tolerance / 64 else self


class Answer(NamedTuple):
    """`shift` is to be added to the gains. `relative` solves the optimality equations."""

    gains: Gains[Any]
    shift: float
    relative: Any


class Search:
    """It may move to another engine, which it then holds in place of the one that it was given.

    `actions` has the task's position of each action that the engine knows.
    """

    def __init__(
        self,
        task: Task,
        space: ReachableStates,
        options: Options,
        engine: Engine[Any],
        actions: Sequence[int],
        tick: Callable[[], None],
    ) -> None:
        self._task, self._space, self._options, self._tick = task, space, options, tick
        self.engine, self.actions, self._has_moved = engine, actions, False
        self._parts: Decomposition[Any] | None = None

    def with_one_gain(self, question: Question, tolerance: float) -> Iterator[Step[Any]]:
        """The steps of relative value iteration. If the last is not `is_last`, it has failed."""
        operator, self._parts = self._operator(question), None
        spreads, first_floor = deque[float](maxlen=_BACKUPS_TO_JUDGE_A_STALL), 0.0
        is_listed = True
        iteration = RelativeValueIteration(self._task, self.engine, operator)
        for count, step in enumerate(iteration.steps(question.start, tolerance)):
            first_floor = first_floor or step.floor
            if step.floor > max(tolerance, _GROWTH_OF_A_SLOW_LEAK * first_floor):
                yield step._replace(is_last=False)
                return
            yield step
            spreads.append(step.spread)
            if step.is_slow and is_listed and self._parts is None:
                self._parts = self._listed(operator)
                is_listed = self._parts is not None
            if self._parts and (not self._parts.is_single or count > PATIENCE):
                return
            is_judged = not self._parts and len(spreads) == spreads.maxlen
            if is_judged and spreads[-1] > _STALLED * spreads[0]:
                return

    def with_several_gains(self, question: Question, tolerance: float, relative: bool) -> Answer:
        """After `with_one_gain` has failed. Only with `relative` are all relative values right."""
        announce("finding the closed classes of states")
        parts, question = (self._parts, question) if self._parts else self._decomposed(question)
        multichain = Multichain(self._task, parts, self._tick)
        found = multichain.gains(question.start, tolerance)
        if question.rule is None:
            return self._without_waste(multichain, found, tolerance, relative)
        step = multichain.conserving(found, tolerance) if relative else None
        if relative and step is None:
            warn("the bias did not converge, and is right only in the states that recur")
        return Answer(found.gains, 0.0, found.relative if step is None else step.value)

    def centred(self, rule: Any, relative: Any) -> Any:
        """The bias of `rule`: its `relative` values, less their own long-run average under it."""
        announce("centring the bias")
        engine, zero = self.engine, self.engine.tabulate(ZERO)
        extra = engine.combine([relative, engine.policy_backup(rule, zero)], _extra)
        question = Question(zero, rule, extra)
        tolerance = max(self._task.tolerance, _SHARE_OF_BIAS * magnitude(engine, relative))
        other = Search(self._task, self._space, self._options, engine, self.actions, checkpoint)
        other._has_moved = self._has_moved
        for step in other.with_one_gain(question, tolerance):  # noqa: B007 - the last is wanted
            checkpoint()
        if step.is_last:
            return shifted(engine, relative, -step.middle)
        mean = other.with_several_gains(question.after(step, tolerance), tolerance, False)
        level = mean.gains.value
        if other.engine is not engine:
            level = engine.load(other.engine.export(level))
            other.engine.close()
        return engine.combine([relative, level], lambda t: t[0] - t[1])

    def _without_waste(
        self, multichain: Multichain[Any], found: Result[Any], tolerance: float, relative: bool
    ) -> Answer:
        """With the decisions of the second optimality equation, if they prove to keep the gain."""
        gains, step = found.gains, multichain.conserving(found, tolerance)
        if step is not None:
            question = Question(found.relative, step.rule).after(step, tolerance)
            earned = self._of_rule(question, tolerance, False).gains
            gap = self.engine.residual_range(gains.value, earned.value)[1]
            if (loss := max(gap, 0) + gains.error + earned.error) <= max(gains.loss, 2 * tolerance):
                return Answer(gains._replace(rule=step.rule, loss=loss), 0.0, step.value)
        if not relative:
            return Answer(gains, 0.0, found.relative)
        own = self._of_rule(Question(found.relative, gains.rule), tolerance, True)
        return Answer(gains, 0.0, own.relative)

    def _of_rule(self, question: Question, tolerance: float, relative: bool) -> Answer:
        self._parts = None
        return self.with_several_gains(question, tolerance, relative)

    def _operator(self, question: Question) -> Operator[Any]:
        if question.rule is None:
            return bellman(self.engine)
        return following(self.engine, question.rule, question.extra, bool(self._space.members))

    def _listed(self, operator: Operator[Any]) -> Decomposition[Any] | None:
        def decompose() -> Decomposition[Any] | None:
            if (pairs := operator.pairs()) is None or not pairs.chances.all():
                return None  # A chance of 0 has underflowed, and would hide a way out.
            from dtreg.solvers.average.listed import ListedDecomposition

            return ListedDecomposition(self._task, self.engine, pairs)

        return unless_out_of_memory(decompose)

    def _decomposed(self, question: Question) -> tuple[Decomposition[Any], Question]:
        """On listed states, unless there are too many or diagrams have done well so far."""
        if parts := self._listed(self._operator(question)):
            return parts, question
        if not self._has_moved:
            question = self._moved(question)
            if parts := self._listed(self._operator(question)):
                return parts, question
        from dtreg.solvers.average.factored import FactoredDecomposition

        rule = None if question.rule is None else self.engine.export(question.rule)
        members = self._task, self._space, self.engine, self._options
        return FactoredDecomposition(*members, rule, self._operator(question)), question

    def _moved(self, question: Question) -> Question:
        """To an engine on the whole task, since end components depend on all its variables."""
        old, engines = self.engine, EngineSelector(self._options.engine, costs=self._options.costs)
        listed = None if old.name == "diagram" else engines.explicit(self._task, self._space)
        new = listed or engines.select(self._task, self._space, "every transition").engine
        start, rule, extra = (None if each is None else old.export(each) for each in question)
        rule = rule and renumbered(rule, self.actions)
        self.engine, self.actions, self._has_moved = new, range(len(self._task.actions)), True
        return Question(*(each and new.load(each) for each in (start, rule, extra)))


def _extra(table: Any) -> Any:
    """Outside the scope a rule may take an action that is not allowed, and earn minus infinity."""
    return np.where(np.isfinite(table[1]), table[0] - table[1], 0)

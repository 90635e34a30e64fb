"""The solver for the long-run average. An iterate's value is the gain, and `previous` the bias."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dtreg.diagrams.algebra import compacted, simplified
from dtreg.diagrams.arrays import ArrayValueFunction
from dtreg.engines.protocol import is_in_state_order
from dtreg.model.tree import ZERO
from dtreg.runtime.limits import LimitReached, checkpoint
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solvers.average.decomposition import Gains
from dtreg.solvers.average.relative import Step
from dtreg.solvers.average.search import Answer, Question, Search
from dtreg.solvers.iterate import Iterate, iteration_limit
from dtreg.solvers.merging import ValueMerging
from dtreg.solvers.options import Progress
from dtreg.solvers.solver import Solver

_NOISE = 1e-14


class AverageSolver(Solver):
    _latest: Any = None
    """The last policy's relative values, from which the next one's evaluation starts."""

    def _optimal_iterates(self, start: ValueFunction | None) -> Iterator[Iterate[Any]]:
        return self._iterates(Question(self._first_value(start, ZERO)))

    def _policy_iterates(
        self, policy: Policy, start: ValueFunction | None
    ) -> Iterator[Iterate[Any]]:
        """`start` is a gain, which says nothing of the relative values."""
        engine, latest = self._engine, self._latest
        value = engine.tabulate(ZERO) if latest is None else latest
        return self._iterates(Question(value, engine.load(policy.at(1))))

    def close(self) -> None:
        super().close()
        self._latest = None

    def _iterates(self, question: Question) -> Iterator[Iterate[Any]]:
        engine, tolerance, with_bias = self._engine, self._task.tolerance, self._options.with_bias
        zero, self._count = engine.tabulate(ZERO), 0
        search = Search(self._task, self._space, self._options, engine, self._actions, self._tick)
        for step in search.with_one_gain(question, tolerance):
            self._count, self._bound, answer = self._count + 1, step.error, _answer(step, zero)
            if not step.is_last:
                yield self._iterate(answer)
        if not step.is_last:
            answer = search.with_several_gains(
                question.after(step, tolerance), tolerance, with_bias
            )
        if search.engine is not engine:
            engine.close()
            self._engine, self._actions = search.engine, search.actions
        if with_bias:
            if self._count != self._options.max_iterations:
                yield self._iterate(answer)  # A limit may come before the bias does.
            answer = answer._replace(relative=search.centred(answer.gains.rule, answer.relative))
        self._latest, is_met = answer.relative, answer.gains.error <= tolerance
        yield self._iterate(answer)._replace(stop="tolerance" if is_met else "precision")

    def _iterate(self, answer: Answer) -> Iterate[Any]:
        (value, rule, error, loss), shift, relative = answer
        return Iterate(self._count, value, [rule], relative, error, loss, shift)

    def _tick(self) -> None:
        """Counts a backup of the multichain algorithm, which has no bound until it has finished."""
        most = self._options.max_iterations
        if most is not None and self._count >= most:
            raise LimitReached("iterations", iteration_limit(most))
        self._count += 1
        self._options.report(
            Progress(self._engine.name, self._count, self._bound, self._space.count)
        )
        checkpoint()

    def _bias(self, last: Iterate[Any]) -> ValueFunction:
        variables, states = self._task.variables, self._space.scope.states
        if self._keeps_arrays and is_in_state_order(self._engine):
            return ArrayValueFunction(np.asarray(last.previous), variables)
        bias = self._engine.export(last.previous)
        # A bias is a difference, so its noise is a share of the largest value and not of its own.
        merge = ValueMerging(0.0, _NOISE * float(np.abs(bias.leaves).max()))
        bias = simplified(bias.with_leaves(merge(bias.leaves)), variables, states)
        return self._value_function(compacted(bias, variables))

    def _q_functions(self, last: Iterate[Any]) -> tuple[list[Diagram], None]:
        """None here: they follow from the gain and the bias, by `policies/lookahead/`."""
        return [], None

    def _next_value(self, last: Iterate[Any]) -> None:
        """The policy is greedy for the solution's own bias."""


def _answer(step: Step[Any], zero: Any) -> Answer:
    gains = Gains(zero, step.rule, step.error, 2 * step.error + step.tie_loss)
    return Answer(gains, step.middle, step.value)

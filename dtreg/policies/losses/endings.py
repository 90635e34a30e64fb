"""In a shortest-path problem, the states from which a tree is improper: it never ends."""

from typing import Generic

import numpy as np

from dtreg.engines.protocol import Engine, F
from dtreg.model.tree import ZERO
from dtreg.policies.losses.work import Work
from dtreg.solution.diagram import Floats
from dtreg.solution.solution import Solution
from dtreg.transforms.normalise import Task

# Any chance of a state that is marked so outweighs the rewards.
_MARK, _SOME_CHANCE = 1e300, 1e150


class Endings(Generic[F]):
    """A tree should be able to end wherever the optimal policy can, outside the dead ends.

    If it is, then it does end, or comes to a state from which the optimal policy does not.
    """

    def __init__(self, engine: Engine[F], task: Task, optimum: Solution, work: Work) -> None:
        assert task.terminal is not None
        self._engine, self._work, value = engine, work, optimum.value_function.diagram
        self._terminal, self._zero = engine.tabulate(task.terminal), engine.tabulate(ZERO)
        self._optimal = engine.load(optimum.policy.steps[0])
        self._lead = self._lead_of(self._optimal)
        self._owed = engine.combine(
            [self._lead, engine.load(value.with_leaves(np.isfinite(value.leaves) * 1.0))],
            lambda table: (table[0] > 0) * table[1],
        )

    def stuck(self, policy: F) -> F:
        """1 where `policy` should be able to end and cannot."""
        return self._engine.combine(
            [self._lead_of(policy), self._owed], lambda table: (table[0] == 0) * table[1]
        )

    def hastens(self, action: int) -> F:
        """2 where the optimal policy takes `action`, or else 1 where it brings the end nearer."""
        engine = self._engine

        def rule(table: Floats) -> Floats:
            with_lead, without, lead, optimal = table
            nearer = with_lead - without > lead + 1e-6 * (1 + np.abs(without))
            return np.where(optimal == action, 2.0, nearer)

        expected = [engine.q(action, value) for value in (self._lead, self._zero)]
        return engine.combine([*expected, self._lead, self._optimal], rule)

    def _lead_of(self, policy: F) -> F:
        """Higher where the end is fewer steps away, and 0 where it cannot come."""
        engine, lead = self._engine, self._terminal
        while True:
            self._work.sweeps(3)
            marked = engine.combine([lead], lambda table: (table[0] > 0) * _MARK)
            grown = engine.combine(
                [lead, engine.policy_backup(policy, marked)],
                lambda table: table[0] + ((table[0] > 0) | (table[1] > _SOME_CHANCE)),
            )
            found = engine.combine([lead, grown], lambda table: (table[0] == 0) * table[1])
            if engine.residual_range(found, self._zero)[1] == 0:
                return lead
            lead = grown

"""In a shortest-path problem, the states from which a tree is improper: it never ends."""

from typing import Generic

import numpy as np

from dtreg.engines.protocol import Engine, F
from dtreg.model.tree import ZERO, Tree
from dtreg.policies.losses.work import Work
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.solution import Solution


class Endings(Generic[F]):
    """A tree should be able to end wherever the optimal policy can, outside the dead ends.

    If it can, then it does end, or comes to a state from which the optimal policy does not. The
    engine is for the task without its rewards, so a Q-function is a plain expectation: that of a
    set is the chance of entering it.
    """

    def __init__(self, engine: Engine[F], terminal: Tree, optimum: Solution, work: Work) -> None:
        self._engine, self._work, value = engine, work, optimum.value_function.diagram
        self._terminal, self._zero = engine.tabulate(terminal), engine.tabulate(ZERO)
        self._optimal = engine.load(optimum.policy.steps[0])
        self._dead = engine.load(value.with_leaves(np.isneginf(value.leaves).astype(np.float64)))
        self._lead = self._lead_of(self._optimal)
        self._owed = engine.combine(
            [self._lead, self._dead], lambda table: (table[0] > 0) * (1 - table[1])
        )

    def close(self) -> None:
        self._engine.close()

    def stuck(self, policy: Diagram) -> Diagram | None:
        """The states from which `policy` should be able to end and cannot, if there are any."""
        engine = self._engine
        lead = self._lead_of(engine.load(policy))
        stuck = engine.combine([lead, self._owed], lambda table: (table[0] == 0) * table[1])
        return engine.export(stuck) if engine.residual_range(stuck, self._zero)[1] > 0 else None

    def risks_a_dead_end(self, action: int) -> Diagram:
        """The states in which `action` has some chance of leading to a dead end."""
        engine = self._engine
        chance = engine.q(action, self._dead)
        return engine.export(engine.combine([chance], lambda table: (table[0] > 0) * 1.0))

    def hastens(self, action: int) -> Diagram:
        """2 where the optimal policy takes `action`, or else 1 where it brings the end nearer."""
        engine = self._engine

        def rule(table: Floats) -> Floats:
            expected_lead, lead, optimal = table
            return np.where(optimal == action, 2.0, expected_lead > lead + 1e-6)

        functions = [engine.q(action, self._lead), self._lead, self._optimal]
        return engine.export(engine.combine(functions, rule))

    def _lead_of(self, policy: F) -> F:
        """Higher where the end is fewer steps away, and 0 where it cannot come."""
        engine, lead = self._engine, self._terminal
        while True:
            self._work.sweeps(3)
            reached = engine.combine([lead], lambda table: (table[0] > 0) * 1.0)
            grown = engine.combine(
                [lead, engine.policy_backup(policy, reached)],
                lambda table: table[0] + ((table[0] > 0) | (table[1] > 0)),
            )
            found = engine.combine([lead, grown], lambda table: (table[0] == 0) * table[1])
            if engine.residual_range(found, self._zero)[1] == 0:
                return lead
            lead = grown

"""The Bellman operator of a shortest-path problem, with its end components collapsed."""

from enum import IntEnum
from typing import Generic, NamedTuple

import numpy as np

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.solution.diagram import Diagram, Floats
from dtreg.statespace.qualitative.analysis import QualitativeAnalysis
from dtreg.statespace.qualitative.graph import union


class _Kind(IntEnum):
    """What a state can do. Any state of an end component can also do what the others there can."""

    ACTS = 0
    ACTS_OR_STOPS = 1
    STOPS = 2
    """It has no usable choice, and can stay in its zero-cost end component for ever."""
    WAITS = 3
    """It has no usable choice, and takes the value of its plateau."""
    FIXED = 4


class Bias(NamedTuple):
    bonus: float = 0.0
    """Added to each step."""
    stopping: float = 0.0
    """What it is worth to stay in a zero-cost end component for ever."""


class Operator(Generic[F]):
    """Terminal states keep their reward. Dead ends, and states outside the scope, are held at 0."""

    def __init__(self, engine: Engine[F], analysis: QualitativeAnalysis) -> None:
        self.engine, self.analysis = engine, analysis
        acting, looping = union(analysis.usable), analysis.looping
        kinds = analysis.graph.first_of([acting & ~looping, acting, looping, analysis.going_on])
        kinds = analysis.within_scope(kinds, outside=_Kind.FIXED)
        self._kinds = engine.load(kinds)
        self._acting = kinds.with_leaves(np.where(kinds.leaves <= _Kind.ACTS_OR_STOPS, 1.0, 0.0))
        self._fixed = engine.load(analysis.steps.terminal_reward)
        self._has_end_components = union(analysis.end_components.inner).any()

    def backup(self, value: F, margin: float) -> tuple[F, F]:
        """The Bellman backup on the usable choices. No decision gives up more than `margin`.

        In a state that has none, the result means nothing until it is `completed`.
        """
        return self.engine.backup(value, TieMargin(margin / len(self.analysis.usable), 0.0))

    def completed(self, backed_up: F, bias: Bias) -> F:
        """With the bias, the fixed states put back, and one value for each end component."""

        def on_its_own(table: Floats) -> Floats:
            kind = table[1]
            value = np.where(kind <= _Kind.ACTS_OR_STOPS, table[0] + bias.bonus, -np.inf)
            may_stop = (kind == _Kind.ACTS_OR_STOPS) | (kind == _Kind.STOPS)
            np.maximum(value, bias.stopping, out=value, where=may_stop)
            own: Floats = np.where(kind == _Kind.FIXED, table[2], value)
            return own

        engine, kinds = self.engine, [self._kinds, self._fixed]
        own = engine.combine([backed_up, *kinds], on_its_own)
        if not self._has_end_components:
            return own
        # Stopping counts first, so that a plateau can stop wherever one of its states can.
        best = engine.load(self.analysis.end_components.maximum_within(engine.export(own)))
        return engine.combine([best, *kinds], lambda t: np.where(t[1] == _Kind.FIXED, t[2], t[0]))

    def ways_out(self, backed_up: Diagram, bias: Bias) -> Diagram:
        """Where a state's own decision is the best of its component, and no worse than stopping.

        It works on diagrams, since the engine is closed by the time that a policy is wanted.
        """
        space = self.analysis.steps.space()
        branches = [space.store.constant(-np.inf), space.load(backed_up)]
        own = space.export(space.store.mix(space.load(self._acting), branches))
        best = self.analysis.end_components.maximum_within(own)
        needed = best.with_leaves(np.maximum(best.leaves, bias.stopping - bias.bonus))
        surplus = space.export(space.store.subtract(space.load(own), space.load(needed)))
        return surplus.with_leaves((surplus.leaves >= 0).astype(np.float64))

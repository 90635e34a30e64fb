"""The Bellman operator of a shortest-path problem, with its end components collapsed."""

from typing import Generic, NamedTuple

import numpy as np

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.solution.diagram import Diagram, Floats
from dtreg.statespace.qualitative.analysis import QualitativeAnalysis
from dtreg.statespace.qualitative.graph import union

# One function tells the three kinds of state apart. A fixed state holds its value there.
_GOING_ON, _LOOPING = 1e308, -1e308


class Bias(NamedTuple):
    bonus: float = 0.0
    """Added to each step."""
    stopping: float = 0.0
    """What it is worth to stay in a free loop for ever."""


class Operator(Generic[F]):
    """Terminal states keep their reward. Dead ends, and states outside the scope, are held at 0."""

    def __init__(self, engine: Engine[F], analysis: QualitativeAnalysis) -> None:
        self.engine, self.analysis = engine, analysis
        space = analysis.steps.space()
        store, kinds = space.store, space.load(analysis.steps.terminal_reward)
        for states, mark in (analysis.going_on, _GOING_ON), (analysis.looping, _LOOPING):
            kinds = store.mix(space.load(analysis.diagram(states)), [kinds, store.constant(mark)])
        self._kinds = engine.load(space.export(kinds))
        self._has_end_components = union(analysis.end_components.inner).any()

    def backup(self, value: F, margin: float) -> tuple[F, F]:
        """The Bellman backup on the usable choices. No decision gives up more than `margin`."""
        return self.engine.backup(value, TieMargin(margin / len(self.analysis.usable), 0.0))

    def completed(self, backed_up: F, bias: Bias) -> F:
        """With the bias, the fixed states put back, and one value for each free loop."""

        def complete(table: Floats) -> Floats:
            value, kind = table[0] + bias.bonus, table[1]
            np.maximum(value, bias.stopping, out=value, where=kind == _LOOPING)
            completed: Floats = np.where(np.abs(kind) == _GOING_ON, value, kind)
            return completed

        if self._has_end_components:
            backed_up = self.engine.load(
                self.analysis.end_components.maximum_within(self.engine.export(backed_up))
            )
        return self.engine.combine([backed_up, self._kinds], complete)

    def ways_out(self, backed_up: F, bias: Bias) -> Diagram:
        """Where a state's own decision is the best in its loop, and no worse than stopping."""
        own, space = self.engine.export(backed_up), self.analysis.steps.space()
        best = self.analysis.end_components.maximum_within(own)
        needed = best.with_leaves(np.maximum(best.leaves, bias.stopping - bias.bonus))
        surplus = space.export(space.store.subtract(space.load(own), space.load(needed)))
        return surplus.with_leaves((surplus.leaves >= 0).astype(np.float64))

"""Tie-breaking over a finite horizon, so that progress wins over waiting.

While there is time to spare, waiting ties with progress. If it won, the first decision, followed at
every step, would wait for ever. So where one more step adds nothing to the value, the decision for
one step fewer is kept for as long as it ties.
"""

from typing import Generic, NamedTuple

import numpy as np

from dtreg.engines.protocol import Engine, F
from dtreg.solution.diagram import Diagram, Floats

# Up to the first size, a tie is confirmed by a policy backup. Up to the second, only the ties that
# need no such test are kept. Beyond it, the first of the tied actions wins.
_LARGEST_TESTED, _LARGEST = 100_000, 4_000_000
# Combining diagrams costs about this many times as much for a node as arrays do for a number.
_NUMBERS_PER_NODE = 80


class Stage(NamedTuple, Generic[F]):
    """`policy` attains `new`, the backup of `old`, to within `margin`."""

    policy: F
    new: F
    old: F
    low: float
    high: float
    """The range of `new - old`."""
    margin: float


class TieBreaking(Generic[F]):
    def __init__(self, engine: Engine[F], discount: float, approximate: bool) -> None:
        self._engine, self._discount = engine, discount
        self._largest = _LARGEST_TESTED if approximate else _LARGEST
        self._last: Stage[F] | None = None

    def decided(self, stage: Stage[F], doubt: float) -> Stage[F]:
        """`doubt` bounds what rounding and merging did to this backup and the last."""
        last, size = self._last, self._engine.size(stage.new)
        size *= _NUMBERS_PER_NODE if isinstance(stage.new, Diagram) else 1
        if last is not None and size <= self._largest:
            small = size <= _LARGEST_TESTED
            stage = self._tested(stage, last) if small else self._untested(stage, last, doubt)
        self._last = stage if size <= self._largest else None
        return stage

    def _tested(self, stage: Stage[F], last: Stage[F]) -> Stage[F]:
        """Keep the last step's action where this step was idle, if a policy backup shows it ties.

        A step is idle in a state if it adds 0 to the value there. Without a discount, it is also
        idle if it adds only the constant that every step adds in every state.
        """
        engine, (policy, new, old, low, high, margin) = self._engine, stage
        discount = self._discount
        idle_gains = [0.0] * (discount < 1 or low - margin <= 0 <= high + margin)
        if discount == 1 and abs(low - last.low) <= margin < abs(low):
            idle_gains.append(low)
        if not idle_gains or engine.residual_range(policy, last.policy)[0] >= 0:
            return stage

        def propose(table: Floats) -> Floats:
            gain = table[2] - discount * table[3]
            idle = np.any([np.abs(gain - each) <= margin for each in idle_gains], axis=0)
            return _progress_where(idle, table)

        proposed = engine.combine([policy, last.policy, new, old], propose)
        if engine.residual_range(proposed, policy)[1] == 0:
            return stage
        compared = [policy, proposed, new, engine.policy_backup(proposed, old)]
        kept = engine.combine(
            compared, lambda rows: _progress_where(rows[2] - rows[3] <= margin, rows)
        )
        return stage._replace(policy=kept)

    def _untested(self, stage: Stage[F], last: Stage[F], doubt: float) -> Stage[F]:
        """As `_tested`, but by an argument that needs no policy backup.

        Every Q-value rose by at least the least rise of the last value, discounted. So where the
        best Q-value rose by no more than that, the last step's best action still ties.
        """
        least = self._discount * last.low + doubt
        if stage.low > least or self._engine.residual_range(stage.policy, last.policy)[0] >= 0:
            return stage
        compared = [stage.policy, last.policy, stage.new, stage.old]
        kept = self._engine.combine(
            compared, lambda rows: _progress_where(rows[2] - rows[3] <= least, rows)
        )
        return stage._replace(policy=kept, margin=max(stage.margin, last.margin + 3 * doubt))


def _progress_where(condition: np.ndarray, policies: Floats) -> Floats:
    """The first row of `policies`, but where `condition` holds, the larger of the first two.

    The backup gave each tie to the first action, so a kept action that differs comes later.
    """
    chosen: Floats = np.where(condition, policies[:2].max(axis=0), policies[0])
    return chosen

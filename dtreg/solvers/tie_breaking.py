"""With a horizon, waiting ties with progress while there is time to spare. Progress should win.

Otherwise the first decision, followed at every step, would wait for ever. So where one more step
adds nothing to the value, the decision for one step fewer stays for as long as it ties.
"""

from typing import Generic, NamedTuple

import numpy as np

from dtreg.engines.protocol import Engine, F
from dtreg.solution.diagram import Diagram, Floats

# Up to the first size a tie is tested. Up to the second, it is kept where it needs no test.
_LARGEST_TESTED, _LARGEST = 100_000, 4_000_000
_NUMBERS_PER_NODE = 80  # in what it costs to combine them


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
        """To add nothing is to add 0, or only the least that a step adds anywhere."""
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
            return _later_where(idle, table)

        proposed = engine.combine([policy, last.policy, new, old], propose)
        if engine.residual_range(proposed, policy)[1] == 0:
            return stage
        compared = [policy, proposed, new, engine.policy_backup(proposed, old)]
        kept = engine.combine(
            compared, lambda rows: _later_where(rows[2] - rows[3] <= margin, rows)
        )
        return stage._replace(policy=kept)

    def _untested(self, stage: Stage[F], last: Stage[F], doubt: float) -> Stage[F]:
        """No Q rose by less than the least that the last value did. One that rose no more ties."""
        least = self._discount * last.low + doubt
        if stage.low > least or self._engine.residual_range(stage.policy, last.policy)[0] >= 0:
            return stage
        compared = [stage.policy, last.policy, stage.new, stage.old]
        kept = self._engine.combine(
            compared, lambda rows: _later_where(rows[2] - rows[3] <= least, rows)
        )
        return stage._replace(policy=kept, margin=max(stage.margin, last.margin + 3 * doubt))


def _later_where(condition: np.ndarray, policies: Floats) -> Floats:
    """The first row of `policies`, or where `condition` holds, the later of the first two."""
    chosen: Floats = np.where(condition, policies[:2].max(axis=0), policies[0])
    return chosen

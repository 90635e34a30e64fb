"""With a horizon, waiting ties with progress while there is time to spare. Progress should win.

Otherwise the first decision, followed at every step, would wait for ever.
"""

from typing import Generic

import numpy as np

from dtreg.engines.protocol import Engine, F
from dtreg.solution.diagram import Floats


class Waiting(Generic[F]):
    """Where one more step adds nothing, the decision for one step fewer stays while it ties.

    Nothing means 0, or the least that a step adds anywhere: what every state earns regardless.
    """

    def __init__(self, engine: Engine[F], discount: float) -> None:
        self._engine, self._discount = engine, discount
        self._least: float | None = None

    def decision(
        self, policy: F, earlier: F, new: F, old: F, change: tuple[float, float], margin: float
    ) -> F:
        """`policy` attains `new`, the backup of `old`, which `earlier` attains.

        The decision gives up no more than `margin`, if `policy` does not.
        """
        engine, (low, high), least = self._engine, change, self._least
        self._least = low
        idle_gains = [0.0] * (self._discount < 1 or low - margin <= 0 <= high + margin)
        if self._discount == 1 and least is not None and abs(low - least) <= margin < abs(low):
            idle_gains.append(low)
        if not idle_gains or engine.change(policy, earlier)[0] >= 0:
            return policy

        def propose(table: Floats) -> Floats:
            gain = table[2] - self._discount * table[3]
            idle = np.any([np.abs(gain - each) <= margin for each in idle_gains], axis=0)
            return np.where(idle & (table[0] < table[1]), table[1], table[0])

        def confirm(table: Floats) -> Floats:
            return np.where(table[2] - table[3] <= margin, table[1], table[0])

        proposed = engine.combine([policy, earlier, new, old], propose)
        if engine.change(proposed, policy)[1] == 0:
            return policy
        return engine.combine([policy, proposed, new, engine.follow(proposed, old)], confirm)

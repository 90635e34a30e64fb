"""Jumping ahead once the changes shrink geometrically, as they do after the policy settles."""

from typing import Generic

from dtreg.engines.protocol import Engine, F

_FIRST_WAIT = 12
# A chain that cycles shrinks evenly only over a whole number of cycles.
_WINDOWS = (1, 2, 12, 60, 840)
_LARGEST_SAFE_SPREAD = 1e280


class Extrapolation(Generic[F]):
    """A jump is a trial. It is undone unless the next backup shows that it beat a plain one."""

    def __init__(self, engine: Engine[F], discount: float) -> None:
        self._engine, self._discount = engine, discount
        self._wait = self._countdown = _FIRST_WAIT
        self._window = 1
        self._anchor: tuple[F, float] | None = None
        self._before_jump: tuple[F, float] | None = None

    def next_value(self, value: F, spread: float) -> F:
        """`value`, or its extrapolation when a trial is due."""
        self._countdown -= 1
        if self._countdown == self._window:
            self._anchor = value, spread
        if self._countdown > 0 or self._anchor is None:
            return value
        (earlier, earlier_spread), self._anchor = self._anchor, None
        self._countdown = self._wait
        if not 0 < spread < earlier_spread < _LARGEST_SAFE_SPREAD:
            return value
        rate = spread / earlier_spread
        self._before_jump = value, spread
        return self._engine.extrapolate(value, earlier, rate / (1 - rate))

    def fallback(self, spread: float) -> F | None:
        """The value to go back to, if the backup that gave `spread` followed a failed jump."""
        if self._before_jump is None:
            return None
        (value, old_spread), self._before_jump = self._before_jump, None
        if spread < self._discount * old_spread:
            return None
        self._wait = self._countdown = self._wait + self._wait // 4
        self._window = max(window for window in _WINDOWS if window <= self._wait // 6)
        return value

"""Reduced-rank extrapolation (Eddy, 1979; Mesina, 1977): a jump towards the fixed point.

Once the policy settles, a backup is a linear map, and the method finds the mix of recent iterates
that such a map changes least. It turns the 10^5 backups of a discount near 1 into dozens.
"""

from typing import Generic

import numpy as np

from dtreg.engines.protocol import AcrossStates, Engine, F
from dtreg.runtime.limits import checkpoint, spare_memory
from dtreg.solution.diagram import Floats

_FIRST_WAIT = 8
_WAIT_PER_PROBATION = 20
_FEWEST_ITERATES, _MOST_ITERATES = 4, 200
_ITERATES_ALWAYS_WORTH_A_FIT = 32
_MOST_NUMBERS = 1 << 23
_BYTES_FOR_A_NUMBER = 64
_STATES_IN_A_BLOCK = 1 << 15
# Larger weights, in units of 1 / (1 - discount), would lift rounding above the margin for ties.
_LARGEST_WEIGHT = 100


class Extrapolation(Generic[F]):
    """A jump is a trial. It is undone unless the next backups show that it beat a plain one.

    One that `ignores_constants` is for values of which only the differences between states matter.
    """

    def __init__(self, engine: Engine[F], discount: float, ignores_constants: bool = False) -> None:
        self._engine, self._discount, self._ignores_constants = engine, discount, ignores_constants
        self._wait = self._countdown = _FIRST_WAIT
        self._probation = 0
        self._history: list[F] = []
        self._before_jump: tuple[F, float] | None = None

    def next_value(self, value: F, spread: float) -> F:
        """`value`, or an extrapolation when a trial is due."""
        self._countdown -= 1
        room = min(_MOST_NUMBERS, spare_memory() / _BYTES_FOR_A_NUMBER) / self._engine.size(value)
        # A fit costs the square of its iterates, and older ones than these have little to add.
        room = min(room, max(_ITERATES_ALWAYS_WORTH_A_FIT, 1 / (1 - self._discount)))
        # After many failures the iterates are spaced out, so that a slow drift shows above noise.
        stride = 1 + self._wait // _MOST_ITERATES
        if self._countdown % stride == 0 and self._countdown < stride * room:
            self._history.append(value)
        if self._countdown > 0:
            return value
        history, self._history, self._countdown = self._history, [], self._wait
        if len(history) < _FEWEST_ITERATES:
            return value
        # A long jump magnifies rounding, which takes some backups to die down.
        self._before_jump, self._probation = (value, spread), self._wait // _WAIT_PER_PROBATION
        return self._engine.combine(history, AcrossStates(self._limit))

    def unproven(self, new: F, spread: float) -> F | None:
        """The value to go on from, if `new` comes from a jump that has not shown its worth."""
        if self._before_jump is None:
            return None
        value, old_spread = self._before_jump
        improved = spread < self._discount * old_spread
        if not improved and self._probation:
            self._probation -= 1
            return new
        self._before_jump = None
        if spread > old_spread / 2:
            self._wait = self._countdown = self._wait + self._wait // 4
        return None if improved else value

    def _limit(self, iterates: Floats) -> Floats:
        checkpoint()
        changes = np.diff(iterates, axis=0)
        if self._ignores_constants:
            changes -= changes.mean(axis=1, keepdims=True)
        unit = np.abs(changes).max()
        latest: Floats = iterates[-1]
        if not 1e-290 < unit < 1e280:
            return latest
        system, target = _least_squares_problem(changes, unit)
        left, singular, right = np.linalg.svd(system, full_matrices=False)
        terms = (left.T @ target / singular)[:, None] * right
        # Directions are taken from the best determined on, for as long as the weights stay modest.
        candidates = terms.cumsum(axis=0)
        modest = np.abs(candidates).sum(axis=1) * (1 - self._discount) <= _LARGEST_WEIGHT
        usable = np.logical_and.accumulate(modest & (singular > 1e-13 * singular[0]))
        if not usable.any():
            return latest
        weights = candidates[usable][-1]
        excess: Floats = (weights[:, None] * changes[1:]).sum(axis=0)
        return latest - excess


def _least_squares_problem(changes: Floats, unit: float) -> tuple[Floats, Floats]:
    """A and b, for the weights w that minimise |b - A w|: a row for each state, or as good.

    Many states are reduced block by block to the triangles of their QR factorisations, which have
    the same solution. One factorisation of them all could not be stopped at a limit.
    """
    blocks = []
    for start in range(0, changes.shape[1], _STATES_IN_A_BLOCK):
        checkpoint()
        scaled = changes[:, start : start + _STATES_IN_A_BLOCK] / unit
        if changes.shape[1] <= _STATES_IN_A_BLOCK:
            return np.diff(scaled, axis=0).T, scaled[-1]
        blocks.append(np.linalg.qr(np.vstack([np.diff(scaled, axis=0), scaled[-1:]]).T, mode="r"))
    reduced = np.vstack(blocks)
    return reduced[:, :-1], reduced[:, -1]

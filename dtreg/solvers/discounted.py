"""Value iteration, successive approximation and modified policy iteration, without a horizon.

For any V, the fixed point lies between TV + k * min(TV - V) and TV + k * max(TV - V), where
k = discount / (1 - discount) (MacQueen's bounds). So the bound never depends on how V was found,
and merging, evaluation sweeps and extrapolation can only change the speed.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Generic, NamedTuple

from dtreg.engines.protocol import Engine, F
from dtreg.solution.diagram import Diagram
from dtreg.solvers.accuracy import Accuracy, finite, magnitude
from dtreg.solvers.extrapolation import Extrapolation
from dtreg.solvers.iterate import Backup, Iterate
from dtreg.solvers.merging import ValueMerging
from dtreg.transforms.normalise import Task

# How an approximate solve divides its tolerance: merging at each backup (more than this slows
# convergence by more than it saves), and one last merge.
_SHARE_FOR_MERGING, _SHARE_FOR_LAST_MERGE = 0.1, 0.15
_BACKUPS_OF_A_SLOW_SOLVE = 100


class _Bracket(NamedTuple, Generic[F]):
    """The fixed point is within `spread + floor` of `iterate.value + middle`."""

    iterate: Iterate[F]
    middle: float
    spread: float
    floor: float
    """The part that comes from rounding, which no further backup removes."""

    def centred(self) -> Iterate[F]:
        return self.iterate._replace(shift=self.middle, error_bound=self.spread + self.floor)


def successive_backups(
    engine: Engine[F],
    domain: Task,
    backup: Backup[F],
    start: Diagram | None = None,
    approximate: bool = False,
    sweeps: int = 0,
) -> Iterator[Iterate[F]]:
    """`sweeps` applications of equation 2 follow each backup: modified policy iteration."""
    discount, accuracy = domain.discount, Accuracy(domain, engine)
    target = domain.tolerance * (1 - _SHARE_FOR_LAST_MERGE * approximate)
    radius = _SHARE_FOR_MERGING * (1 - discount) * domain.tolerance * approximate
    progress, extrapolation = _Progress(discount), Extrapolation(engine, discount)

    def merged(value: F) -> F:
        return engine.merge_values(
            value, ValueMerging(accuracy.noise(magnitude(engine, value)), radius)
        )

    value = engine.tabulate(domain.start_value) if start is None else engine.load(start)
    accepted = Iterate(0, value, [], None, math.inf, math.inf)
    for iteration in itertools.count(1):
        bracket = _back_up(engine, backup, accuracy, discount, value, iteration)
        if iteration == _BACKUPS_OF_A_SLOW_SOLVE and bracket.spread > bracket.floor:
            sweeps = max(sweeps, engine.cheap_sweeps)
        if bracket.spread + bracket.floor <= target:
            yield bracket.centred()._replace(stop="tolerance")
        if bracket.spread <= target <= bracket.floor:
            yield _at_floor(bracket.centred(), domain)
        if (onwards := extrapolation.unproven(bracket.iterate.value, bracket.spread)) is not None:
            value = onwards
            yield accepted._replace(iterations=iteration)
            continue
        accepted = bracket.iterate
        if progress.stalled(bracket, with_shortcuts=bool(sweeps or radius)):
            if not (sweeps or radius):
                # A shift that is mere noise from the largest values would spoil the small ones.
                worth_shifting = abs(bracket.middle) > bracket.floor
                yield _at_floor(bracket.centred() if worth_shifting else accepted, domain)
            sweeps, radius = sweeps // 2, radius / 2 * (radius > bracket.floor * (1 - discount))
        yield accepted
        value = merged(accepted.value)
        for _ in range(sweeps):
            value = merged(engine.policy_backup(accepted.policies[0], value))
        value = extrapolation.next_value(value, bracket.spread)


def _back_up(
    engine: Engine[F], backup: Backup[F], accuracy: Accuracy, discount: float, value: F, count: int
) -> _Bracket[F]:
    scale = magnitude(engine, value)
    new, policy = backup(value, accuracy.ties(scale), 1)
    largest = max(scale, magnitude(engine, new))
    low, high = (
        change / 2 * discount / (1 - discount) for change in engine.residual_range(new, value)
    )
    middle, spread = low + high, high - low
    floor = accuracy.rounding(largest + abs(middle)) / (1 - discount)
    error = finite(spread + floor + abs(middle))
    loss = 2 * (spread + floor) + accuracy.tie_loss(largest) / (1 - discount)
    return _Bracket(Iterate(count, new, [policy], value, error, loss), middle, spread, floor)


def _at_floor(iterate: Iterate[F], domain: Task) -> Iterate[F]:
    met = iterate.error_bound <= domain.tolerance
    return iterate._replace(stop="tolerance" if met else "precision")


class _Progress:
    """Notices when the spread has stopped falling as exact backups would make it."""

    def __init__(self, discount: float) -> None:
        self._time_constant = 1 / (1 - discount)
        self._best, self._waited = math.inf, 0

    def stalled(self, bracket: _Bracket[F], with_shortcuts: bool) -> bool:
        self._waited += 1
        if bracket.spread < self._best * (1 - 0.5 / self._time_constant):
            self._best, self._waited = bracket.spread, 0
        # Plain backups stall only by rounding, which hides slow progress for a while.
        patience = 30 if bracket.spread <= bracket.floor else 30 + 2 * self._time_constant
        if self._waited < (5 if with_shortcuts else patience):
            return False
        self._best, self._waited = math.inf, 0
        return True

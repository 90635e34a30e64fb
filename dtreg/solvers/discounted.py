"""Value iteration, successive approximation and modified policy iteration, without a horizon.

For any V, the fixed point lies between TV + k * min(TV - V) and TV + k * max(TV - V), where
k = discount / (1 - discount) (MacQueen's bounds). So the bound never depends on how V was found,
and merging, evaluation sweeps and extrapolation can only change the speed.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from dtreg.engines.protocol import Engine, F
from dtreg.model.domain import Domain
from dtreg.solvers.accuracy import Accuracy, finite
from dtreg.solvers.extrapolation import Extrapolation
from dtreg.solvers.iterate import Backup, Iterate
from dtreg.solvers.merging import Merge

_FIRST_MERGE_SHARE = 0.5


def successive_backups(
    engine: Engine[F], domain: Domain, backup: Backup[F], approximate: bool = False, sweeps: int = 0
) -> Iterator[Iterate[F]]:
    """`sweeps` applications of equation 2 follow each backup: modified policy iteration."""
    discount, tolerance, accuracy = domain.discount, domain.tolerance, Accuracy(domain)
    tail = discount / (1 - discount)
    merge_share = _FIRST_MERGE_SHARE if approximate else 0.0
    progress, extrapolation = _Progress(discount), Extrapolation(engine, discount)
    accepted: Iterate[F]
    value = engine.reward()
    scale = finite(*engine.extremes(value))
    for iteration in itertools.count(1):
        new, policy = backup(value, accuracy.ties(scale), 1)
        tie_loss = accuracy.tie_loss(scale) / (1 - discount)
        old_scale, scale = scale, finite(*engine.extremes(new))
        low, high = engine.change(new, value)
        middle, spread = tail * (low / 2 + high / 2), tail * (high / 2 - low / 2)
        floor = accuracy.rounding(max(scale, old_scale) + abs(middle)) / (1 - discount)
        error = spread + floor
        unshifted = finite(error + abs(middle), 2 * error + tie_loss)
        iterate = Iterate(iteration, new, [policy], value, unshifted, 2 * error + tie_loss)
        shifted = replace(iterate, error_bound=error, shift=middle)
        if error <= tolerance:
            yield replace(shifted, stop="tolerance")
        elif floor >= tolerance >= spread:
            yield replace(shifted, stop="precision")
        elif (fallback := extrapolation.fallback(spread)) is not None:
            value, scale = fallback, finite(*engine.extremes(fallback))
            yield replace(accepted, iterations=iteration)
            continue
        elif progress.stalled(spread, floor, shortcuts=bool(sweeps or merge_share)):
            if not (sweeps or merge_share):
                # A shift that is mere noise from the largest values would spoil the small ones.
                yield replace(shifted if abs(middle) > floor else iterate, stop="precision")
            merge_share = merge_share / 2 if merge_share > 1e-3 else 0.0
            sweeps //= 2
        accepted = iterate
        yield accepted
        radius = merge_share * (1 - discount) * tolerance
        value = engine.merge_values(new, Merge(accuracy.noise(scale), radius))
        for _ in range(sweeps):
            value = engine.follow(policy, value)
            scale = finite(*engine.extremes(value))
            value = engine.merge_values(value, Merge(accuracy.noise(scale), radius))
        value = extrapolation.next_value(value, spread)
        scale = finite(*engine.extremes(value))


class _Progress:
    """Notices when the spread has stopped falling, as exact backups would make it."""

    def __init__(self, discount: float) -> None:
        self._time_constant = 1 / (1 - discount)
        self._best, self._waited = math.inf, 0

    def stalled(self, spread: float, floor: float, shortcuts: bool) -> bool:
        self._waited += 1
        if spread < self._best * (1 - 0.5 / self._time_constant):
            self._best, self._waited = spread, 0
        patience = 5 if shortcuts else 30 if spread <= floor else 30 + 2 * self._time_constant
        if self._waited < patience:
            return False
        self._best, self._waited = math.inf, 0
        return True

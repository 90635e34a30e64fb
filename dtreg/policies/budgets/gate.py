"""Whether a given policy is proved to keep limits on its measures."""

import math
from collections.abc import Sequence
from contextlib import closing
from typing import Literal, NamedTuple, TypeAlias

from dtreg.model.budget import Limit
from dtreg.policies.measures import Counter, Measured, Start, mixed
from dtreg.solution.functions import PolicyMixture
from dtreg.solution.solution import Total
from dtreg.solvers.options import Options
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task

Verdict: TypeAlias = Literal["passed", "failed", "undecided"]

# A result this close to a gate counts as on it: the margin, and its share of a gate other than 0.
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 1e-6, 1e-3
# A mixture that was made to meet a limit exactly can pass it by a few times the finest error.
_ERRORS_ON_THE_LIMIT = 4
# Beside a large limit, such as a sum of money, a margin of this share is negligible too.
_RELATIVE = 1e-10


class LimitVerdict(NamedTuple):
    limit: Limit
    total: Total
    verdict: Verdict
    """Undecided means that rounding leaves too wide a margin of error."""


def negligible_beside(gate: float) -> float:
    return min(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * abs(gate) or math.inf)


def judged(
    task: Task,
    space: ReachableStates,
    options: Options,
    mixture: PolicyMixture,
    measured: Measured,
    start: Start,
    limits: Sequence[Limit],
) -> list[LimitVerdict]:
    """A total that is too near its limit is counted again, as finely as is of any use."""

    def verdict(limit: Limit) -> LimitVerdict:
        counts = measured.counts[limit.measure]
        total = mixed(mixture.weights, [each.total(start) for each in counts])
        finest = max(each.finest(limit.bound) for each in counts)
        if abs(total.value - limit.bound) <= _ERRORS_ON_THE_LIMIT * max(total.error_bound, finest):
            with closing(Counter(task, space, options)) as counter:
                pairs = zip(mixture.policies, counts, strict=True)
                counts = [counter.count(limit.measure, x, finest, near) for x, near in pairs]
            total = mixed(mixture.weights, [each.total(start) for each in counts])
        excess, margin = limit.sign * (total.value - limit.bound), max(total.error_bound, finest)
        if excess + total.error_bound <= 0:
            return LimitVerdict(limit, total, "passed")
        if excess > _ERRORS_ON_THE_LIMIT * margin:
            return LimitVerdict(limit, total, "failed")
        is_on_it = margin <= max(negligible_beside(limit.bound), _RELATIVE * abs(limit.bound))
        return LimitVerdict(limit, total, "passed" if is_on_it else "undecided")

    return [*map(verdict, limits)]

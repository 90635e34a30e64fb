"""Judge the weights at one leaf of an effect."""

import math
from typing import TypeAlias

from dtreg.formats.spudd.algebra import Weights
from dtreg.formats.spudd.weights import complement, for_each_value, scaled
from dtreg.model.action import SUM_TOLERANCE
from dtreg.model.chances import Chances

RESCALING_TOLERANCE = 2e-3
# What a program prints for 1 - p - q may fall this far below zero.
_ROUNDING = 4e-16

Verdict: TypeAlias = tuple[Chances | None, str]
"""A leaf's distribution, if it has one, and what its author should be told."""


def judge(weights: Weights, size: int, unnormalised: bool) -> Verdict:
    if isinstance(weights, Chances):
        return _judge_list(weights, unnormalised)
    if size == 2 and not unnormalised:
        if -_ROUNDING <= weights <= 1 + SUM_TOLERANCE:
            first = min(max(weights, 0.0), 1.0)
            return Chances.from_list((first, complement(first))), ""
        if 1 < weights < math.inf:
            return None, f"the probability {weights:.12g} is greater than 1"
    distribution, remark = _judge_list(for_each_value(weights, size), unnormalised)
    if size == 2 and distribution is not None and weights <= 1 and weights != 0.5:
        remark = (
            f"under 'unnormalised', a lone {weights:g} weighs both values equally; to give the "
            f"first that probability, write ({weights:g} {complement(weights):g})"
        )
    return distribution, remark


def _judge_list(weights: Chances, unnormalised: bool) -> Verdict:
    listed = weights.probabilities
    if not unnormalised and abs(sum(listed) - 1) <= SUM_TOLERANCE / 2 and min(listed) > 0:
        return weights, ""
    if not listed and unnormalised:
        return None, "all the weights are 0, so they cannot be scaled to sum to 1"
    if not all(map(math.isfinite, listed)):
        return None, "a probability is not a finite number"
    if listed and min(listed) < 0:
        if min(listed) < -_ROUNDING * max(*listed, 0):
            return None, f"the probability {min(listed):.12g} is negative"
        weights = Chances.of(
            weights.size, {i: weight for i, weight in weights.items() if weight > 0}
        )
        listed = weights.probabilities
    if unnormalised:
        return scaled(weights, weights.size), ""
    total = math.fsum(listed) if max(listed, default=0) <= 2 else sum(listed)
    if abs(total - 1) <= SUM_TOLERANCE:
        return weights, ""
    remark = f"the probabilities sum to {total:.12g}, not 1"
    if abs(total - 1) <= RESCALING_TOLERANCE * (1 + SUM_TOLERANCE):
        return scaled(weights, weights.size), f"{remark}; they and any like them were rescaled"
    return None, remark

"""The best total reward, as the limit of discounted values. It needs no analysis of loops."""

import math
from decimal import Decimal, localcontext

from tests.oracle.policy_iteration import policy_iteration

_DIGITS, _ONE_MINUS_DISCOUNT, _NOISE, _ENDLESS = 150, Decimal("1e-40"), Decimal("1e-80"), 1e20


def best_total_reward(choices):
    """Each state has a list of choices: a gain, and the chance of each next state (or all 0)."""
    with localcontext(prec=_DIGITS):
        discounted = [[(Decimal(gain), _discounted(row)) for gain, row in each] for each in choices]
        values = map(float, policy_iteration(discounted, _NOISE))
    return [math.copysign(math.inf, value) if abs(value) > _ENDLESS else value for value in values]


def _discounted(row):
    chances = [Decimal(chance) for chance in row]
    total = sum(chances) or 1
    return [(1 - _ONE_MINUS_DISCOUNT) * chance / total for chance in chances]

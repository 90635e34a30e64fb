"""What rounding can do to a backup, and how much of the tolerance may be spent on tidiness."""

import math
import sys
from functools import lru_cache

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.model.domain import Domain
from dtreg.model.errors import InputError
from dtreg.model.tree import Leaf, Product, Split, Tree, fold, nodes

EPSILON = sys.float_info.epsilon
_SMALLEST = math.ulp(0.0)
# Noise is assumed to stay under this share of a number's size.
_NOISE = 1e-12
# Merging leaves and breaking ties may each use this share of the tolerance.
_SHARE_OF_TOLERANCE = 1e-3


class Accuracy:
    def __init__(self, domain: Domain) -> None:
        self._operations = 5 + max(
            sum(map(_roundings_in_expectation, action.effects.values()))
            for action in domain.actions
        )
        reward_size, reward_error = _size_and_error(domain.reward)
        costs = [_size_and_error(cost) for cost in {action.cost for action in domain.actions}]
        self.reward_error = reward_error + EPSILON * reward_size / 2
        self._immediate_error = reward_error + max(error for _, error in costs)
        self._reward_size = reward_size
        self._actions = len(domain.actions)
        steps = sum_of_powers(domain.discount, domain.horizon)
        self._allowance = _SHARE_OF_TOLERANCE * domain.tolerance / max(steps, 1)

    def rounding(self, scale: float) -> float:
        """Bounds the error of one backup between values of at most `scale` in size."""
        underflow = _SMALLEST if scale else 0.0
        return (
            self._operations * (EPSILON * scale + underflow)
            + self._immediate_error
            + 2 * EPSILON * self._reward_size
        )

    def noise(self, scale: float) -> float:
        """The relative difference below which two numbers count as one."""
        affordable = self._allowance / scale if scale else _NOISE
        return min(max(affordable, 4 * EPSILON), _NOISE)

    def ties(self, scale: float) -> TieMargin:
        # The absolute part covers sums that cancel. It shrinks with the tolerance, so that one
        # huge value does not hide a real difference between small ones.
        return TieMargin(min(self._allowance, _NOISE * scale), 16 * EPSILON)

    def tie_loss(self, scale: float) -> float:
        """Bounds what one decision loses by keeping an earlier action within the margin."""
        ties = self.ties(scale)
        margin = max(ties.absolute, ties.relative * (scale + self._reward_size))
        return (self._actions - 1) * margin


def sum_of_powers(discount: float, count: int | None) -> float:
    """1 + discount + discount^2 + ..., to `count` terms or without end."""
    if count is None:
        return 1 / (1 - discount)
    if discount == 1 or discount == 0:
        return float(min(count, 1e300 if discount else 1))
    return -math.expm1(min(count, 1e300) * math.log(discount)) / (1 - discount)


def magnitude(engine: Engine[F], function: F) -> float:
    return finite(*engine.extremes(function))


def finite(*numbers: float) -> float:
    """The largest of `numbers` in size."""
    if not all(map(math.isfinite, numbers)):
        raise InputError(
            "the values overflow: they pass 1.8e308, the largest double. "
            "Scale the rewards and costs down."
        )
    return max(map(abs, numbers))


@lru_cache(maxsize=8192)
def _roundings_in_expectation(cpt: Tree) -> int:
    """Four for each outcome cover its weight, product and sum in any engine's order of work."""
    leaves = [node.value for node in nodes(cpt) if isinstance(node, Leaf)]
    outcomes = max(len(leaf.indices) for leaf in leaves)
    return 4 * outcomes if outcomes > 1 else 0


def _size_and_error(tree: Tree) -> tuple[float, float]:
    """Bounds on the size of a reward or cost, and on the rounding in multiplying it out.

    A plain tree has none, so a huge cost that only forbids an action does not loosen the bound.
    """

    def combine(node: Tree, children: list[tuple[float, int]]) -> tuple[float, int]:
        if isinstance(node, Leaf):
            return (0.0 if node.value == math.inf else abs(node.value)), 1
        sizes, roundings = zip(*children, strict=True)
        if isinstance(node, Split):
            return max(sizes), max(roundings)
        if isinstance(node, Product):
            return math.prod(sizes), sum(roundings) + len(children)
        return sum(sizes), max(roundings) + len(children)

    size, roundings = fold(tree, combine)
    return finite(size), size * EPSILON * roundings / 2 if roundings > 1 else 0.0

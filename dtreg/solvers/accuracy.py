"""A bound on the rounding error of a backup, and the margins for ties and for merging."""

import math
import sys
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from dtreg.engines.protocol import Engine, F, TieMargin
from dtreg.model.table import Table
from dtreg.model.tree import ZERO, Leaf, Product, Split, Sum, Tree, fold, nodes
from dtreg.runtime.errors import InputError
from dtreg.transforms.normalise import Task, finite_terms

if TYPE_CHECKING:
    from dtreg.model.factors import Factor

_Term: TypeAlias = "Tree | Factor"

EPSILON = sys.float_info.epsilon
_SMALLEST = math.ulp(0.0)
# Noise is assumed to stay under this share of a number's size.
_NOISE = 1e-12
# Merging leaves and breaking ties may each use this share of the tolerance.
_SHARE_OF_TOLERANCE = 1e-3


class Accuracy:
    """With an `engine`, a huge reward in a state that it does not solve costs no accuracy."""

    def __init__(self, domain: Task, engine: Engine[Any] | None = None) -> None:
        # An average is of one step. The shortest-path solver allows for its episodes' length.
        is_total = not (domain.is_goal_problem or domain.average)
        steps = sum_of_powers(domain.discount, domain.horizon) if is_total else 1
        self._allowance = _SHARE_OF_TOLERANCE * domain.tolerance / max(steps, 1)
        costs: dict[tuple[_Term, ...], None]
        if pairs := domain.pairs:  # Their gains have only the rounding that they state.
            self._operations, self._actions = 5 + 4 * pairs.most_outcomes, pairs.most_actions
            costs = {(ZERO,): None}
        elif factors := domain.factors:
            self._operations, self._actions = 5 + 4 * factors.most_outcomes(), len(domain.actions)
            costs = {tuple(each.costs): None for each in factors.actions}
            if domain.terminal is not None:  # This is the cost of the end action.
                costs[(Product([domain.discount, domain.reward]),)] = None
        else:
            self._actions = len(domain.actions)
            self._operations = 5 + max(
                sum(map(_roundings_in_expectation, action.effects.values()))
                for action in domain.actions
            )
            costs = dict.fromkeys(tuple(finite_terms(action)) for action in domain.actions)
        reward = self._where_solved(domain.reward, engine)
        final = self._where_solved(domain.final or ZERO, engine)
        self.start_error = max(reward.error_when_added, final.error_when_added)
        errors = set(map(self._cost_error, costs))
        self._reward_error, self._any_cost_error = reward.error, max(e for e, _ in errors)
        self._reward_error += pairs.gain_error if pairs else 0
        self._signed_cost_error = max((e for e, share in errors if share is None), default=0.0)
        self._share_of_a_cost = max((share or 0.0 for _, share in errors), default=0.0)
        self._reward_size = reward.size
        self._sums = [(domain.reward,), *costs]

    @property
    def size_that_may_cancel(self) -> float:
        """Bounds the terms of any reward, and any cost, in which some have opposite signs."""
        reward, *costs = (_total(terms) for terms in self._sums)
        sizes = [[each.size for each in kind if each.may_cancel] for kind in ([reward], costs)]
        return sum(max(kind, default=0.0) for kind in sizes)

    def gain_errors(self, reward_size: float) -> tuple[float, float]:
        """Bounds the error in a step's gain, as an amount and a share of the gain's size.

        `reward_size` is that of the states where steps are taken.
        """
        share = max(self._share_of_a_cost, EPSILON * self._operations)
        cost_error = max(self._signed_cost_error, min(self._any_cost_error, share * reward_size))
        return self._reward_error + cost_error, share

    def rounding(self, scale: float) -> float:
        """Bounds the error of one backup between values of at most `scale` in size."""
        underflow = _SMALLEST if scale else 0.0
        # An action that costs more than this is far from the best, so its rounding has no effect.
        dearest = 2 * self._reward_size + 4 * scale
        cost_error = max(self._signed_cost_error, self._share_of_a_cost * dearest + underflow)
        return (
            self._operations * (EPSILON * scale + underflow)
            + (self._reward_error + min(self._any_cost_error, cost_error))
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

    def _where_solved(self, tree: Tree, engine: Engine[Any] | None) -> "_Estimate":
        """The size of `tree` in the states that are solved, if its size elsewhere would matter.

        A sum keeps its estimate, since its terms may be huge and cancel.
        """
        estimate = _estimate(tree)
        if engine is None or estimate.error or EPSILON * estimate.size <= self._allowance:
            return estimate
        return estimate._replace(size=magnitude(engine, engine.tabulate(tree)))

    def _cost_error(self, terms: "tuple[_Term, ...]") -> tuple[float, float | None]:
        """The rounding in adding a cost up, and in the expectation of what rests on the outcome.

        The first number bounds it outright. If the cost has no negative part, nothing cancels, and
        the second bounds it as a share of the cost.
        """
        total = _total(terms)
        uncertain = sum(part.size for part in map(_of_term, terms) if part.is_uncertain)
        share = None if total.is_signed else EPSILON * (total.roundings + self._operations)
        return total.error + self._operations * EPSILON * uncertain, share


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
    """Four roundings an outcome cover its weight, product and sum in any order of work."""
    leaves = [node.value for node in nodes(cpt, sketch=True) if isinstance(node, Leaf)]
    outcomes = max(len(leaf.indices) for leaf in leaves)
    return 4 * outcomes if outcomes > 1 else 0


class _Estimate(NamedTuple):
    """Of a reward or cost: a bound on its size, and the roundings in multiplying it out."""

    size: float
    roundings: int
    is_uncertain: bool
    is_signed: bool

    @property
    def error(self) -> float:
        """A plain tree is not rounded, so a huge cost that only deters loosens no bound."""
        return self.size * EPSILON * self.roundings / 2 if self.roundings > 1 else 0.0

    @property
    def may_cancel(self) -> bool:
        return self.is_signed and (self.roundings > 1 or self.is_uncertain)

    @property
    def error_when_added(self) -> float:
        return self.error + EPSILON * self.size / 2


@lru_cache(maxsize=8192)
def _estimate(tree: Tree) -> _Estimate:
    def combine(node: Tree, parts: list[_Estimate]) -> _Estimate:
        if isinstance(node, Leaf):
            return _Estimate(abs(node.value), 1, False, node.value < 0)
        if isinstance(node, Sum):
            return _sum(parts)
        sizes, roundings, uncertain, signed = zip(*parts, strict=True)
        if isinstance(node, Table):  # Its sketch shows only the leaf of the largest size.
            return _Estimate(max(sizes), 1, False, bool(node.numbers.min() < 0))
        if isinstance(node, Split):
            return _Estimate(max(sizes), max(roundings), node.primed or any(uncertain), any(signed))
        size, count = finite(math.prod(sizes)), sum(roundings) + len(parts)
        return _Estimate(size, count, any(uncertain), any(signed))

    return fold(tree, combine, sketch=True)


def _of_term(term: "_Term") -> _Estimate:
    if isinstance(term, Leaf | Split | Sum | Product):
        return _estimate(term)
    low, high = term.extremes
    return _Estimate(max(-low, high), 1, bool(term.after), low < 0)


def _total(terms: "tuple[_Term, ...]") -> _Estimate:
    return _of_term(terms[0]) if len(terms) == 1 else _sum([*map(_of_term, terms)])


def _sum(parts: list[_Estimate]) -> _Estimate:
    size = finite(sum(part.size for part in parts))
    roundings = max((part.roundings for part in parts), default=0) + len(parts)
    is_uncertain = any(part.is_uncertain for part in parts)
    return _Estimate(size, roundings, is_uncertain, any(part.is_signed for part in parts))

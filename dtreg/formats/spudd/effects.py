"""The line `VARIABLE TREE` of an action as a CPT: plain tests over checked distributions."""

import math
from typing import NamedTuple, TypeAlias

from dtreg.formats.spudd.algebra import Algebra, Context, Weights
from dtreg.formats.spudd.expression import Expression, Kind, Line
from dtreg.formats.spudd.guard import Guard
from dtreg.formats.spudd.parsing.syntax import Place
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.weights import Weigher, complement, for_each_value, scaled
from dtreg.formats.text.located import SourceError
from dtreg.model.action import SUM_TOLERANCE
from dtreg.model.chances import Chances
from dtreg.model.tree import ONE, ZERO, Leaf, Split, Tree, certainty, fold, nodes, reduced_split
from dtreg.model.variable import Variable
from dtreg.runtime import limits

RESCALING_TOLERANCE = 2e-3
# What a program prints for 1 - p - q may fall this far below zero.
_ROUNDING = 4e-16

CheckedLeaf: TypeAlias = tuple[Chances | None, str]
"""A leaf's distribution, if it has one, and what its author should be told."""


class _Effect(NamedTuple):
    """`checked_leaves` has the leaves of `weights` that are not distributions as they stand.

    `undefined` is 1 where there is no distribution, and 0 elsewhere.
    """

    variable: Variable
    weigher: Weigher
    weights: Tree
    checked_leaves: dict[Tree, CheckedLeaf]
    undefined: Tree
    cpt: Tree


class EffectReader:
    def __init__(self, reporter: Reporter, scope: Scope, unnormalised: bool) -> None:
        self._reporter = reporter
        self._scope = scope
        self._unnormalised = unnormalised
        self._weighers: dict[tuple[Variable, bool], Weigher] = {}
        self._effects: dict[tuple[Variable, Expression], _Effect] = {}

    def cpt(self, action: str, variable: Variable, line: Line, guard: Guard) -> Tree:
        effect = self._effects.get((variable, line.root))
        if effect and effect.undefined is ZERO and not line.root.has_gap:
            return effect.cpt
        role, is_new = f"action '{action}', variable '{variable.name}'", effect is None
        with self._reporter.locating(line, role):
            effect = self._effects[variable, line.root] = effect or self._read(variable, line)
            if effect.undefined is not ZERO and (at := guard.example(effect.undefined)) is not None:
                raise self._refusal(effect, at, line, role)
            if is_new:
                self._warn_of_doubts(effect, line, role)
            if guard.meets_gap(line):
                self._reporter.warn_of_gap(line, role)
        return effect.cpt

    def _read(self, variable: Variable, line: Line) -> _Effect:
        whole = bool(line.root.primes & self._scope.bits[variable]) or line.root.has_list
        if (variable, whole) not in self._weighers:
            self._weighers[variable, whole] = Weigher(variable, self._scope, whole)
        weigher, algebra = self._weighers[variable, whole], self._scope.algebra()
        weights = weigher.weigh(line.root, algebra)
        checked_leaves = self._verdicts(weights, len(variable.values), algebra)
        faulty = {
            leaf for leaf, (distribution, _) in checked_leaves.items() if distribution is None
        }
        if faulty:
            weights = algebra.without_impossible_paths(weights)
        undefined = _where(faulty, weights) if faulty else ZERO
        cpt = _with_distributions(weights, checked_leaves) if checked_leaves else weights
        return _Effect(
            variable, weigher, weights, checked_leaves, undefined, cpt or certainty(variable, 0)
        )

    def _verdicts(self, weights: Tree, size: int, algebra: Algebra) -> dict[Tree, CheckedLeaf]:
        checked_leaves: dict[Tree, CheckedLeaf] = {}
        for node in nodes(weights):
            if isinstance(node, Leaf):
                if not isinstance(node.value, Chances) and size > 2:
                    algebra.spend(size)
                checked_leaf = judge(node.value, size, self._unnormalised)
                if checked_leaf[0] is not node.value:
                    checked_leaves[node] = checked_leaf
        return checked_leaves

    def _refusal(self, effect: _Effect, context: Context, line: Line, role: str) -> SourceError:
        leaf = effect.weights
        while isinstance(leaf, Split):
            leaf = leaf.children[context.setdefault((leaf.variable, leaf.primed), 0)]
        remark = effect.checked_leaves[leaf][1]
        node, place = _text_of(context, effect.variable, line)
        if node.kind is Kind.MISSING:
            remark = f"the branch is missing, so {remark}"
        elif node.kind is Kind.NUMBER:
            if len(effect.variable.values) > 2 and not self._unnormalised:
                remark = effect.weigher.wrong_count(1)
            remark = "; ".join(filter(None, [remark, effect.weigher.numeral_remark(node.value)]))
        return self._reporter.error(place, f"{role}{_describe(context)}: {remark}")

    def _warn_of_doubts(self, effect: _Effect, line: Line, role: str) -> None:
        for leaf, (distribution, remark) in effect.checked_leaves.items():
            assert isinstance(leaf, Leaf)
            numeral = effect.weigher.numeral_remark(leaf.value, distribution)
            if distribution is None or not (numeral or remark):
                continue
            topic = f"numerals of {effect.variable.name}" if numeral else "weights"
            if self._reporter.has_told(topic):
                continue
            context = self._scope.algebra().example([_where({leaf}, effect.weights)])
            if context is None:
                continue
            node, place = _text_of(context, effect.variable, line)
            if (not numeral or node.kind is Kind.NUMBER) and self._reporter.is_news(topic):
                self._reporter.warn(place, f"{role}{_describe(context)}: {numeral or remark}")


def _where(leaves: set[Tree], tree: Tree) -> Tree:
    def flag(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Split):
            return reduced_split(node.variable, children, node.primed)
        return ONE if node in leaves else ZERO

    return fold(tree, flag)


def _with_distributions(weights: Tree, checked_leaves: dict[Tree, CheckedLeaf]) -> Tree | None:
    """A branch without a distribution is never taken, so it copies a neighbour and adds no test."""

    def convert(node: Tree, children: list[Tree | None]) -> Tree | None:
        if not isinstance(node, Split):
            distribution = checked_leaves[node][0] if node in checked_leaves else node.value  # type: ignore[union-attr]
            return None if distribution is None else Leaf(distribution)
        limits.checkpoint()
        neighbour = next(filter(None, children), None)
        if neighbour is None:
            return None
        filled = [neighbour := child or neighbour for child in children]
        return reduced_split(node.variable, filled, node.primed)

    return fold(weights, convert)


def _text_of(context: Context, variable: Variable, line: Line) -> tuple[Expression, Place]:
    """The smallest part of `line` that gives the whole distribution in `context`."""

    def choose(node: Expression) -> int | None:
        if node.kind is not Kind.TEST or (node.primed and node.variable is variable):
            return None
        # A test that the context lacks has equal branches.
        return node.child_for(context.setdefault((node.variable, node.primed), 0))

    return line.follow(choose)


def _describe(context: Context) -> str:
    steps = [
        variable.name + "'" * primed + f" = {variable.values[index]}"
        for (variable, primed), index in context.items()
    ]
    if len(steps) > 12:
        steps[6:-6] = ["..."]
    return f", branch {', '.join(steps)}" if steps else ""


def judge(weights: Weights, size: int, unnormalised: bool) -> CheckedLeaf:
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


def _judge_list(weights: Chances, unnormalised: bool) -> CheckedLeaf:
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

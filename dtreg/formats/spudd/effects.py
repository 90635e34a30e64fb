"""The line `VARIABLE TREE` of an action as a CPT: plain tests over checked distributions."""

import math
from collections.abc import Collection

from dtreg.formats.spudd.algebra import Algebra, Weights
from dtreg.formats.spudd.expression import Expression, Kind, Line
from dtreg.formats.spudd.parsing.syntax import Place
from dtreg.formats.spudd.reporter import Reporter
from dtreg.formats.spudd.scope import Scope
from dtreg.formats.spudd.weights import Weigher, complement, scaled
from dtreg.model.action import SUM_TOLERANCE
from dtreg.model.tree import Leaf, Split, Tree, nodes, reduced_split
from dtreg.model.variable import Variable
from dtreg.runtime import limits

RESCALING_TOLERANCE = 2e-3
# What a program prints for 1 - p - q may fall this far below zero.
_ROUNDING = 4e-16

_Context = dict[tuple[Variable, bool], int]
_Verdict = tuple[tuple[float, ...] | None, str]
"""A leaf's distribution, if it has one, and what its author should be told."""


class EffectReader:
    def __init__(
        self,
        reporter: Reporter,
        scope: Scope,
        observations: Collection[Variable],
        unnormalised: bool,
    ) -> None:
        self._reporter = reporter
        self._scope = scope
        self._observations = observations
        self._unnormalised = unnormalised
        self._weighers: dict[tuple[Variable, bool], Weigher] = {}
        self._cpts: dict[tuple[Variable, Expression], Tree] = {}

    def cpt(self, action: str, variable: Variable, line: Line) -> Tree:
        key = (variable, line.root)
        if key not in self._cpts:
            role = f"action '{action}', variable '{variable.name}'"
            with self._reporter.locating(line, role):
                self._cpts[key] = self._read(variable, line, role)
            self._reporter.warn_of_gap(line, role)
        return self._cpts[key]

    def _read(self, variable: Variable, line: Line, role: str) -> Tree:
        size, algebra = len(variable.values), Algebra(len(self._reporter.source.text))
        tests_itself = bool(line.root.primes & self._scope.bits[variable])
        # Beside whole distributions, a missing branch is no distribution at all.
        whole = tests_itself or line.root.has_list
        if (variable, whole) not in self._weighers:
            missing = (0.0,) * size if whole else 0.0
            self._weighers[variable, whole] = Weigher(variable, self._observations, missing)
        weigher = self._weighers[variable, whole]
        tree = weigher.weigh(line.root, algebra)
        shorthand = size == 2 and not (tests_itself and self._unnormalised)
        leaves = self._judge_leaves(tree, size, shorthand, algebra)
        if any(distribution is None for distribution, _ in leaves.values()):
            tree = algebra.without_impossible_paths(tree)
            leaves = self._judge_leaves(tree, size, shorthand, algebra)
        self._report(variable, line, role, tree, leaves, weigher)
        results: dict[Tree, Tree] = {leaf: Leaf(pair[0]) for leaf, pair in leaves.items()}
        for node in nodes(tree):
            if isinstance(node, Split):
                limits.checkpoint()
                children = [results[child] for child in node.children]
                results[node] = reduced_split(node.variable, children, node.primed)
        return results[tree]

    def _judge_leaves(
        self, tree: Tree, size: int, shorthand: bool, algebra: Algebra
    ) -> dict[Leaf, _Verdict]:
        verdicts = {}
        for node in nodes(tree):
            if isinstance(node, Leaf):
                if not isinstance(node.value, tuple) and size > 2:
                    algebra.spend(size)
                verdicts[node] = _judge(node.value, size, shorthand, self._unnormalised)
        return verdicts

    def _report(
        self,
        variable: Variable,
        line: Line,
        role: str,
        tree: Tree,
        verdicts: dict[Leaf, _Verdict],
        weigher: Weigher,
    ) -> None:
        """Raise for the first leaf that is no distribution, or else warn of doubtful ones."""
        remarks = [(leaf, *verdict) for leaf, verdict in verdicts.items() if verdict[1]]
        for leaf, distribution, remark in sorted(remarks, key=lambda row: row[1] is not None):
            topic = "even weights" if self._unnormalised else "rescaling"
            if distribution is not None and not self._reporter.is_news(topic):
                continue
            context = _context_of(leaf, tree)
            node, place = _text_of(context, variable, line)
            if distribution is None and node.kind is Kind.MISSING:
                remark = f"the branch is missing, so {remark}"
            elif distribution is None and node.kind is Kind.NUMBER and len(variable.values) > 2:
                remark = weigher.wrong_count(1)
            cause = f"{role}{_describe(context)}: {remark}"
            if distribution is None:
                raise self._reporter.error(place, cause)
            self._reporter.warn(place, cause)


def _judge(weights: Weights, size: int, shorthand: bool, unnormalised: bool) -> _Verdict:
    remark = ""
    if not isinstance(weights, tuple):
        if shorthand and -_ROUNDING <= weights <= 1 + SUM_TOLERANCE:
            first = min(max(weights, 0.0), 1.0)
            return (first, complement(first)), ""
        if shorthand and 1 < weights < math.inf:
            return None, f"the probability {weights:.12g} is greater than 1"
        if size == 2 and weights != 0.5:
            remark = (
                f"in an unnormalised tree that tests its own next value, a lone {weights:g} "
                "weighs both values equally"
            )
        weights = (weights,) * size
    if not all(map(math.isfinite, weights)):
        return None, "a probability is not a finite number"
    if min(weights) < 0:
        if min(weights) < -_ROUNDING * max(weights):
            return None, f"the probability {min(weights):.12g} is negative"
        weights = tuple(max(weight, 0.0) for weight in weights)
    if unnormalised and any(weights):
        return scaled(weights, size), remark
    total = math.fsum(weights) if max(weights) <= 2 else sum(weights)
    if abs(total - 1) <= SUM_TOLERANCE:
        return weights, ""
    remark = f"the probabilities sum to {total:.12g}, not 1"
    if abs(total - 1) <= RESCALING_TOLERANCE * (1 + SUM_TOLERANCE):
        return scaled(weights, size), f"{remark}; they and any like them were rescaled"
    return None, remark


def _context_of(leaf: Leaf, tree: Tree) -> _Context:
    """The outcomes of the tests on the first path to `leaf`."""
    leading: set[Tree] = {leaf}
    for node in nodes(tree):
        if not leading.isdisjoint(node.children):
            leading.add(node)
    context: _Context = {}
    while isinstance(tree, Split):
        index = next(index for index, child in enumerate(tree.children) if child in leading)
        context.setdefault((tree.variable, tree.primed), index)
        tree = tree.children[index]
    return context


def _text_of(context: _Context, variable: Variable, line: Line) -> tuple[Expression, Place]:
    """The smallest part of `line` that gives the whole distribution in `context`."""

    def choose(node: Expression) -> int | None:
        if node.kind is not Kind.TEST or (node.primed and node.variable is variable):
            return None
        # A test that the context lacks has equal branches.
        return context.setdefault((node.variable, node.primed), 0)

    return line.follow(choose)


def _describe(context: _Context) -> str:
    steps = [
        variable.name + "'" * primed + f" = {variable.values[index]}"
        for (variable, primed), index in context.items()
    ]
    if len(steps) > 12:
        steps[6:-6] = ["..."]
    return f", branch {', '.join(steps)}" if steps else ""

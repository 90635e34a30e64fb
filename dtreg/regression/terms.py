"""Functions as sums of trees. Expectation is linear, so each term is regressed by itself."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from dtreg.model.algebra import Tests, map_leaves
from dtreg.model.tree import ZERO, Leaf, Product, Split, Sum, Tree, fold, nodes, reduced_split
from dtreg.regression.forest import Forest
from dtreg.runtime.limits import checkpoint

# Nested sums can double their terms at each level; past this many, one shared tree is smaller.
_MOST_TERMS = 1024
# A sum of small trees is easier to read than one tree with more branches than this.
_MOST_BRANCHES = 4096


def terms_of(function: Tree) -> list[Tree]:
    """Trees without `Sum` or `Product` that add up to `function`."""
    forest = Forest()
    most = max(_MOST_TERMS, sum(len(node.children) for node in nodes(function)))

    def expand(node: Tree, children: list[list[Tree]]) -> list[Tree]:
        checkpoint()
        if isinstance(node, Leaf):
            return [node]
        if isinstance(node, Split):
            layers = zip_longest(*children, fillvalue=ZERO)
            return [reduced_split(node.variable, layer) for layer in layers]
        terms = children[0]
        if isinstance(node, Product):
            for factor in children[1:]:
                if len(terms) * len(factor) > most:
                    terms = [_total(forest, terms)]
                pairs = [(left, right) for left in terms for right in factor]
                terms = [forest.merge(pair, lambda xs: Leaf(xs[0] * xs[1])) for pair in pairs]
            return terms
        terms = _gathered(forest, [term for child in children for term in child])
        return terms if 0 < len(terms) <= most else [_total(forest, terms)]

    return fold(function, expand)


def scaled(tree: Tree, factor: float) -> Tree:
    if factor == 0:  # also of minus infinity
        return ZERO
    return tree if factor == 1 else map_leaves(tree, lambda number: factor * number)


def add_up(terms: Sequence[Tree], *, as_one_tree: bool) -> Tree:
    """One tree if that is asked for or stays small; else a `Sum` of smaller trees."""
    forest = Forest()
    if as_one_tree:
        return _total(forest, terms)
    parts = _gathered(forest, terms)
    most = max(_MOST_BRANCHES, 4 * max(map(count_branches, parts), default=0))
    total: Tree = ZERO
    for part in parts:
        total = _total(forest, [total, part])
        if count_branches(total) > most:
            return Sum(parts)
    return total


def count_branches(tree: Tree) -> int:
    """The leaves that `tree` would have without sharing."""
    return fold(tree, lambda _, counts: sum(counts) or 1)


def is_finite(function: Tree, *, or_lost: bool = False) -> bool:
    """Whether no state's value can overflow. `function` is a tree or a `Sum` of trees.

    With `or_lost`, a leaf of minus infinity is a true value, and no overflow.
    """

    def bounds(node: Tree, children: list[tuple[float, float]]) -> tuple[float, float]:
        if isinstance(node, Leaf):
            if or_lost and node.value == -math.inf:
                return 0.0, 0.0
            finite = math.isfinite(node.value)
            return (node.value, node.value) if finite else (-math.inf, math.inf)
        lows, highs = zip(*children, strict=True)
        return (sum(lows), sum(highs)) if isinstance(node, Sum) else (min(lows), max(highs))

    return all(map(math.isfinite, fold(function, bounds)))


def _gathered(forest: Forest, terms: Iterable[Tree]) -> list[Tree]:
    """One term for each set of variables."""
    alike: dict[Tests, list[Tree]] = {}
    for term in terms:
        if term is not ZERO:
            alike.setdefault(forest.tests(term), []).append(term)
    return [_total(forest, group) for group in alike.values()]


def _total(forest: Forest, terms: Sequence[Tree]) -> Tree:
    total: Tree = ZERO
    for term in terms:
        total = forest.merge([total, term], lambda numbers: Leaf(numbers[0] + numbers[1]))
    return total

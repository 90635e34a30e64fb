"""Trees read as conditions, which hold where the tree is not 0.

Conditions are joined by hanging one under the leaves of another. That takes time in proportion to
their sizes, where an ordered diagram of the result could be exponentially larger.
"""

from collections.abc import Sequence
from functools import lru_cache

from dtreg.diagrams.algebra import diagram_of
from dtreg.model.tree import (
    ONE,
    ZERO,
    Leaf,
    Product,
    Split,
    Sum,
    Tree,
    fold,
    nodes,
    reduced_split,
    tested,
)


@lru_cache(maxsize=8192)
def indicator(condition: Tree) -> Tree:
    """Tests alone, over leaves that are 1 where `condition` holds and 0 elsewhere."""

    def convert(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Leaf):
            return ONE if node.value else ZERO
        if isinstance(node, Split):
            return reduced_split(node.variable, children)
        if isinstance(node, Product):
            return all_of(children)
        if not _may_cancel(node):
            return any_of(children)
        variables = tested(node)
        total = diagram_of(node, variables)
        return total.with_leaves((total.leaves != 0).astype(float)).to_tree(variables)

    return fold(condition, convert)


def conjuncts(condition: Tree) -> list[Tree]:
    """Indicators that all hold exactly where `condition` does."""
    if isinstance(condition, Product):
        return [part for factor in condition.children for part in conjuncts(factor)]
    return [] if indicator(condition) is ONE else [indicator(condition)]


def disjuncts(condition: Tree) -> list[Tree]:
    """Indicators of which at least one holds exactly where `condition` does."""
    if isinstance(condition, Sum) and not _may_cancel(condition):
        return [part for term in condition.children for part in disjuncts(term)]
    return [] if indicator(condition) is ZERO else [indicator(condition)]


@lru_cache(maxsize=8192)
def choose(flags: Tree, then: Tree, otherwise: Tree) -> Tree:
    """`then` where the indicator `flags` is 1, and `otherwise` elsewhere."""

    def hang(node: Tree, children: list[Tree]) -> Tree:
        if isinstance(node, Split):
            return reduced_split(node.variable, children)
        return then if node is ONE else otherwise

    return fold(flags, hang)


def negation(flags: Tree) -> Tree:
    return choose(flags, ZERO, ONE)


def all_of(indicators: Sequence[Tree]) -> Tree:
    joined: Tree = ONE
    for flags in reversed(indicators):
        joined = choose(flags, joined, ZERO)
    return joined


def any_of(indicators: Sequence[Tree]) -> Tree:
    joined: Tree = ZERO
    for flags in reversed(indicators):
        joined = choose(flags, ONE, joined)
    return joined


def _may_cancel(total: Tree) -> bool:
    return any(isinstance(node, Leaf) and node.value < 0 for node in nodes(total))

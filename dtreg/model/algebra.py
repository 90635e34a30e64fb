"""The algebra on trees: restrict, merge and map, each done once for a shared subtree.

Restrict is the cofactor of Bryant (1986), which Boutilier (1997) calls reduction. Merge is that
paper's footnote 6. Tests stay in the order in which they were written. The recursions are as deep
as the trees, so callers hold `runtime.limits.deep_recursion`.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

from dtreg.model.tree import Leaf, Split, Sum, Tree, fold, nodes, rebuilt, reduced_split
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint

Test: TypeAlias = tuple[Variable, bool]
"""A variable, and whether it is tested after the action."""
Tests: TypeAlias = int
"""A set of tests, as the bits that one `TreeAlgebra` gave them."""


class TreeAlgebra:
    """Remembers work on trees of `Split`s and `Leaf`s for as long as one computation lasts.

    `on_node` is told of each node that is built, with its number of edges. It may raise to end the
    work.
    """

    def __init__(self, on_node: Callable[[int], None] = lambda edges: checkpoint()) -> None:
        self._on_node = on_node
        self._bits: dict[Variable, Tests] = {}
        self._variables: list[Variable] = []
        self._tests: dict[Tree, Tests] = {}
        self._restricted: dict[tuple[Tree, Tests, int], Tree] = {}
        self.post_action: Tests = 0

    def bit(self, variable: Variable, primed: bool) -> Tests:
        bit = self._bits.get(variable)
        if bit is None:
            bit = self._bits[variable] = 1 << 2 * len(self._variables)
            self._variables.append(variable)
            self.post_action |= bit << 1
        return bit << primed

    def variables(self, tests: Tests) -> Iterator[Variable]:
        """The variables of `tests`, in the order in which they got their bits."""
        while tests:
            lowest = tests & -tests
            yield self._variables[(lowest.bit_length() - 1) // 2]
            tests ^= lowest

    def tests(self, tree: Tree) -> Tests:
        if not isinstance(tree, Split):
            return 0
        tests = self._tests.get(tree)
        if tests is None:
            tests = self.bit(tree.variable, tree.primed)
            for child in tree.children:
                tests |= self.tests(child)
            self._tests[tree] = tests
        return tests

    def restrict(self, tree: Tree, test: Tests, index: int) -> Tree:
        """`tree` where one test has the outcome `index`. Subtrees without it are not entered."""
        if not isinstance(tree, Split) or not self.tests(tree) & test:
            return tree
        if self._bits[tree.variable] << tree.primed == test:
            return self.restrict(tree.children[index], test, index)
        key = (tree, test, index)
        result = self._restricted.get(key)
        if result is None:
            self._on_node(len(tree.children))
            children = [self.restrict(child, test, index) for child in tree.children]
            result = self._restricted[key] = reduced_split(tree.variable, children, tree.primed)
        return result

    def merge(self, trees: Sequence[Tree], combine: Callable[[list[Any]], Tree]) -> Tree:
        """Graft each tree onto the leaves of those before it, leaving out repeated tests.

        `combine` makes a leaf of the result from what the trees hold there.
        """
        return self._merge(tuple(trees), combine, {})

    def _merge(
        self,
        trees: tuple[Tree, ...],
        combine: Callable[[list[Any]], Tree],
        done: dict[tuple[Tree, ...], Tree],
    ) -> Tree:
        if trees in done:
            return done[trees]
        for tree in trees:
            if isinstance(tree, Split):
                self._on_node(len(trees) * len(tree.children))
                test = self.bit(tree.variable, tree.primed)
                children = [
                    self._merge(tuple([self.restrict(t, test, i) for t in trees]), combine, done)
                    for i in range(len(tree.children))
                ]
                result = reduced_split(tree.variable, children, tree.primed)
                break
        else:
            result = combine([tree.value for tree in trees if isinstance(tree, Leaf)])
        done[trees] = result
        return result


class Restriction:
    """Restricts trees, sums and products included, to one fixed assignment of several tests.

    `TreeAlgebra.restrict` first learns what a whole tree tests, which pays when the tree is
    restricted many times. This enters only the branches that agree with the assignment.
    """

    def __init__(self, outcomes: Mapping[Test, int]) -> None:
        self._outcomes = outcomes
        self._done: dict[Tree, Tree] = {}

    def of(self, tree: Tree) -> Tree:
        while isinstance(tree, Split) and (tree.variable, tree.primed) in self._outcomes:
            tree = tree.children[self._outcomes[tree.variable, tree.primed]]
        if isinstance(tree, Leaf):
            return tree
        if tree not in self._done:
            checkpoint()
            self._done[tree] = rebuilt(tree, [self.of(child) for child in tree.children])
        return self._done[tree]


@lru_cache(maxsize=8192)
def value_range(tree: Tree) -> tuple[float, float]:
    """Bounds on a tree of numbers, by interval arithmetic."""

    def bounds(node: Tree, children: list[tuple[float, float]]) -> tuple[float, float]:
        if isinstance(node, Leaf):
            return node.value, node.value
        lows, highs = zip(*children, strict=True)
        if isinstance(node, Split):
            return min(lows), max(highs)
        if isinstance(node, Sum):
            return sum(lows), sum(highs)
        corners = [1.0]
        for ends in children:
            corners = [corner * end for corner in (min(corners), max(corners)) for end in ends]
        return min(corners), max(corners)

    return fold(tree, bounds)


def leaves_of(tree: Tree) -> list[Leaf]:
    return [node for node in nodes(tree) if isinstance(node, Leaf)]


def map_leaves(tree: Tree, function: Callable[[Any], Hashable]) -> Tree:
    """Apply `function` to what each leaf holds, and drop the tests that become redundant."""
    return _map_leaves(tree, function, {})


def _map_leaves(tree: Tree, function: Callable[[Any], Hashable], done: dict[Tree, Tree]) -> Tree:
    if isinstance(tree, Leaf):
        result: Tree = Leaf(function(tree.value))
    else:
        checkpoint()
        below = [done.get(x) or _map_leaves(x, function, done) for x in tree.children]
        result = rebuilt(tree, below)
    done[tree] = result
    return result

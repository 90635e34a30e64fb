"""The paper's operations on trees, reduce and merge, done once for each shared subtree."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from dtreg.limits import checkpoint
from dtreg.model.tree import Leaf, Split, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.regression.distribution import Distribution, Outcome

Context: TypeAlias = Mapping[Variable, int]
"""The paper's k: the pre-action values on a branch."""

Tests: TypeAlias = int
"""A set of pre-action and post-action variables, as the bits that one `Forest` gave them."""

EVERYTHING: Tests = -1

IMPOSSIBLE = Leaf("impossible")
"""Stands for a subtree that is reached with probability 0."""


class Forest:
    """Remembers work on trees of `Split`s and `Leaf`s for as long as one computation lasts."""

    def __init__(self) -> None:
        self._bits: dict[Variable, Tests] = {}
        self._variables: list[Variable] = []
        self._tests: dict[Tree, Tests] = {}
        self._restricted: dict[tuple[Tree, Tests, int], Tree] = {}
        self._possible: dict[tuple[Tree, Distribution], Tree] = {}
        self.post_action: Tests = 0

    def bit(self, variable: Variable, primed: bool) -> Tests:
        bit = self._bits.get(variable)
        if bit is None:
            bit = self._bits[variable] = 1 << 2 * len(self._variables)
            self._variables.append(variable)
            self.post_action |= bit << 1
        return bit << primed

    def primed(self, variables: Iterable[Variable]) -> Tests:
        """`variables` are distinct."""
        return sum([self.bit(variable, True) for variable in variables])

    def variables(self, tests: Tests) -> Iterator[Variable]:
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
        """`tree` where the variable `test` has its value number `index`."""
        if not isinstance(tree, Split) or not self.tests(tree) & test:
            return tree
        if self._bits[tree.variable] << tree.primed == test:
            return self.restrict(tree.children[index], test, index)
        key = (tree, test, index)
        result = self._restricted.get(key)
        if result is None:
            checkpoint()
            children = [self.restrict(child, test, index) for child in tree.children]
            result = self._restricted[key] = reduced_split(tree.variable, children, tree.primed)
        return result

    def reduce(self, tree: Tree, context: Context) -> Tree:
        """Delete the nodes that `context` makes redundant."""
        for variable, index in context.items():
            tree = self.restrict(tree, self.bit(variable, False), index)
        return tree

    def given(self, tree: Tree, variables: Sequence[Variable], outcome: Outcome) -> Tree:
        """The subtrees of `tree` for one outcome of some post-action variables."""
        for variable, index in zip(variables, outcome, strict=True):
            tree = self.restrict(tree, self.bit(variable, True), index)
        return tree

    def merge(self, trees: Sequence[Tree], combine: Callable[[list[Any]], Tree]) -> Tree:
        """Footnote 6: graft each tree onto the leaves of those before it, less repeated tests.

        `combine` makes a leaf of the result from what the trees hold there.
        """
        merged: dict[tuple[Tree, ...], Tree] = {}

        def walk(nodes: tuple[Tree, ...]) -> Tree:
            if nodes in merged:
                return merged[nodes]
            checkpoint()
            for node in nodes:
                if isinstance(node, Split):
                    test = self.bit(node.variable, node.primed)
                    children = [
                        walk(tuple([self.restrict(other, test, index) for other in nodes]))
                        for index in range(len(node.children))
                    ]
                    result = reduced_split(node.variable, children, node.primed)
                    break
            else:
                result = combine([node.value for node in nodes if isinstance(node, Leaf)])
            merged[nodes] = result
            return result

        return walk(tuple(trees))

    def possible(self, tree: Tree, distribution: Distribution) -> Tree:
        """`tree` with IMPOSSIBLE for each branch to which `distribution` gives probability 0."""
        scope = self.primed(distribution.variables)
        if not self.tests(tree) & scope or distribution.rules_out_nothing:
            return tree
        if (tree, distribution) in self._possible:
            return self._possible[tree, distribution]
        columns = {variable: column for column, variable in enumerate(distribution.variables)}
        walked: dict[tuple[Tree, tuple[Outcome, ...]], Tree] = {}

        def walk(node: Tree, outcomes: tuple[Outcome, ...]) -> Tree:
            if not outcomes:
                return IMPOSSIBLE
            if not isinstance(node, Split) or not self.tests(node) & scope:
                return node
            if (node, outcomes) not in walked:
                checkpoint()
                if node.primed and node.variable in columns:
                    shares: list[list[Outcome]] = [[] for _ in node.children]
                    for outcome in outcomes:
                        shares[outcome[columns[node.variable]]].append(outcome)
                    pairs = zip(node.children, shares, strict=True)
                    children = [walk(child, tuple(share)) for child, share in pairs]
                else:
                    children = [walk(child, outcomes) for child in node.children]
                walked[node, outcomes] = reduced_split(node.variable, children, node.primed)
            return walked[node, outcomes]

        result = walk(tree, tuple([outcome for outcome, _ in distribution.rows]))
        self._possible[tree, distribution] = result
        return result

    def graft(
        self, tree: Tree, context: Context, matters: Tests, grow: Callable[[Tree, Context], Tree]
    ) -> Tree:
        """Put `grow(subtree, its context)` for each subtree below the leading pre-action tests.

        Contexts hold only the variables in `matters`, so branches that differ in others share
        their work.
        """
        grown: dict[tuple[Tree, frozenset[tuple[Variable, int]]], Tree] = {}

        def walk(node: Tree, context: Context) -> Tree:
            key = (node, frozenset(context.items()))
            if key in grown:
                return grown[key]
            checkpoint()
            if not isinstance(node, Split) or node.primed:
                result = grow(node, context)
            else:
                remembered = self.bit(node.variable, False) & matters
                children = [
                    walk(child, {**context, node.variable: index} if remembered else context)
                    for index, child in enumerate(node.children)
                ]
                result = reduced_split(node.variable, children)
            grown[key] = result
            return result

        return walk(tree, {x: index for x, index in context.items() if self._bits[x] & matters})

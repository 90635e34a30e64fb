"""The paper's operations on trees, reduce and merge, done once for each shared subtree."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from dtreg.model.tree import Leaf, Split, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.regression.distribution import Distribution, Outcome
from dtreg.runtime.limits import checkpoint

Context: TypeAlias = Mapping[Variable, int]
"""The paper's k: the pre-action values on a branch."""

Tests: TypeAlias = int
"""A set of pre-action and post-action variables, as the bits that one `Forest` gave them."""

_Support: TypeAlias = tuple[Outcome, ...]

EVERYTHING: Tests = -1

_WIDEST_ALWAYS_PRUNED = 32

IMPOSSIBLE = Leaf("impossible")
"""Stands for a subtree that is reached with probability 0."""


class Forest:
    """Remembers work on trees of `Split`s and `Leaf`s for as long as one computation lasts."""

    def __init__(self) -> None:
        self._bits: dict[Variable, Tests] = {}
        self._variables: list[Variable] = []
        self._tests: dict[Tree, Tests] = {}
        self._restricted: dict[tuple[Tree, Tests, int], Tree] = {}
        self._possible: dict[tuple[Variable, ...], dict[tuple[Tree, _Support], Tree]] = {}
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
        return self._merge(tuple(trees), combine, {})

    def _merge(
        self,
        trees: tuple[Tree, ...],
        combine: Callable[[list[Any]], Tree],
        done: dict[tuple[Tree, ...], Tree],
    ) -> Tree:
        if trees in done:
            return done[trees]
        checkpoint()
        for tree in trees:
            if isinstance(tree, Split):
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

    def possible(self, tree: Tree, distribution: Distribution) -> Tree:
        """`tree` with IMPOSSIBLE for each branch to which `distribution` gives probability 0."""
        scope = self.primed(distribution.variables)
        if not self.tests(tree) & scope or distribution.rules_out_nothing:
            return tree
        outcomes = tuple([outcome for outcome, _ in distribution.rows])
        done = self._possible.setdefault(distribution.variables, {})
        return self._prune(tree, outcomes, distribution.variables, scope, done)

    def _prune(
        self,
        tree: Tree,
        outcomes: _Support,
        variables: Sequence[Variable],
        scope: Tests,
        done: dict[tuple[Tree, _Support], Tree],
    ) -> Tree:
        """`outcomes` are those of `variables`, or `scope`, that agree with the branch so far."""
        if not isinstance(tree, Split) or not self.tests(tree) & scope:
            return tree
        key = (tree, outcomes)
        if key not in done:
            checkpoint()
            if tree.primed and tree.variable in variables:
                shares = _by_value(outcomes, variables.index(tree.variable))
                if self._gains_nothing(tree, shares):
                    return tree
            else:
                shares = dict.fromkeys(range(len(tree.children)), outcomes)
            children: list[Tree] = [IMPOSSIBLE] * len(tree.children)
            for index, share in shares.items():
                children[index] = self._prune(tree.children[index], share, variables, scope, done)
            done[key] = reduced_split(tree.variable, children, tree.primed)
        return done[key]

    def _gains_nothing(self, test: Split, possible: Iterable[int]) -> bool:
        """Pruning a wide test costs its width at each leaf, so it must rule a variable out."""
        if len(test.children) <= _WIDEST_ALWAYS_PRUNED:
            return False
        remaining = self.bit(test.variable, test.primed)
        for index in possible:
            remaining |= self.tests(test.children[index])
        return remaining == self.tests(test)

    def graft(
        self, tree: Tree, context: Context, matters: Tests, grow: Callable[[Tree, Context], Tree]
    ) -> Tree:
        """Put `grow(subtree, its context)` for each subtree below the leading pre-action tests.

        Contexts hold only the variables in `matters`, so branches that differ in others share
        their work.
        """
        context = {x: index for x, index in context.items() if self._bits[x] & matters}
        return self._graft(tree, context, matters, grow, {})

    def _graft(
        self,
        tree: Tree,
        context: Context,
        matters: Tests,
        grow: Callable[[Tree, Context], Tree],
        done: dict[object, Tree],
    ) -> Tree:
        key = (tree, frozenset(context.items()))
        if key in done:
            return done[key]
        checkpoint()
        if not isinstance(tree, Split) or tree.primed:
            result = grow(tree, context)
        else:
            remembered = self.bit(tree.variable, False) & matters
            children = []
            for index, child in enumerate(tree.children):
                below = {**context, tree.variable: index} if remembered else context
                children.append(self._graft(child, below, matters, grow, done))
            result = reduced_split(tree.variable, children)
        done[key] = result
        return result


def _by_value(outcomes: _Support, column: int) -> dict[int, _Support]:
    shares: dict[int, list[Outcome]] = {}
    for outcome in outcomes:
        shares.setdefault(outcome[column], []).append(outcome)
    return {index: tuple(share) for index, share in shares.items()}

"""The paper's operations on trees in a context: reduce, prune what is impossible, and graft."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

from dtreg.model.algebra import Tests, TreeAlgebra
from dtreg.model.tree import Leaf, Split, Tree, reduced_split
from dtreg.model.variable import Variable
from dtreg.regression.distribution import Distribution, Outcome
from dtreg.runtime.limits import checkpoint

Context: TypeAlias = Mapping[Variable, int]
"""The paper's k: the pre-action values on a branch."""

_Support: TypeAlias = tuple[Outcome, ...]

EVERYTHING: Tests = -1

_WIDEST_ALWAYS_PRUNED = 32

IMPOSSIBLE = Leaf("impossible")
"""Stands for a subtree that is reached with probability 0."""


class Forest(TreeAlgebra):
    """The algebra on trees, with the operations that only regression needs."""

    def __init__(self) -> None:
        super().__init__()
        self._possible: dict[tuple[Variable, ...], dict[tuple[Tree, _Support], Tree]] = {}

    def primed(self, variables: Iterable[Variable]) -> Tests:
        """`variables` are distinct."""
        return sum([self.bit(variable, True) for variable in variables])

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

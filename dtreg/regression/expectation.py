"""Step 3 of the algorithm: the sum of Pr(c) V(c) over the branches c of Tree(V)."""

import math
from collections.abc import Sequence
from operator import mul

from dtreg.model.tree import Split, Tree
from dtreg.regression.forest import Forest
from dtreg.regression.label import Label
from dtreg.runtime.limits import checkpoint


class Expectations:
    """Weighted sums over the leaves of Tree(V), written down once and evaluated for any numbers.

    Slots number the leaves first and the sums after them. Equal sums share a slot.
    """

    def __init__(self, leaves: Sequence[Tree]) -> None:
        self._leaf_slots = {leaf: slot for slot, leaf in enumerate(leaves)}
        self._sums: dict[tuple[tuple[float, ...], tuple[int, ...]], int] = {}

    def slot(self, label: Label, forest: Forest) -> int:
        """Where `evaluate` will put the expected value under a finished `label`."""
        return self._expect(label.branches, label, forest, {})

    def _expect(self, tree: Tree, label: Label, forest: Forest, done: dict[Tree, int]) -> int:
        if not isinstance(tree, Split):
            return self._leaf_slots[tree]
        if tree not in done:
            checkpoint()
            term = label.distribution_of[tree.variable]
            if len(term.variables) == 1:
                subtrees = [tree.children[index] for (index,), _ in term.rows]
            else:
                subtrees = [forest.given(tree, term.variables, row) for row, _ in term.rows]
            operands = tuple([self._expect(each, label, forest, done) for each in subtrees])
            done[tree] = self._sum(tuple([p for _, p in term.rows]), operands)
        return done[tree]

    def evaluate(self, leaves: Sequence[float]) -> list[float]:
        values = list(leaves)
        value_in = values.__getitem__
        for weights, operands in self._sums:
            if not len(values) % 4096:
                checkpoint()
            try:
                values.append(math.fsum(map(mul, weights, map(value_in, operands))))
            except (OverflowError, ValueError):
                values.append(math.nan)
        return values

    def _sum(self, weights: tuple[float, ...], operands: tuple[int, ...]) -> int:
        if operands.count(operands[0]) == len(operands):
            return operands[0]
        return self._sums.setdefault((weights, operands), len(self._leaf_slots) + len(self._sums))

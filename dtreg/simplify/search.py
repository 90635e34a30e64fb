"""The search for the fewest rules within a loss, and for the least loss within some rules.

Only a tree's evaluation is trusted. Everything else here merely suggests trees to evaluate.
"""

import math
from collections.abc import Iterator
from typing import Generic

from dtreg.runtime.phases import announce
from dtreg.simplify.archive import Archive
from dtreg.simplify.judge import Judge, L
from dtreg.simplify.pruning import pruned
from dtreg.simplify.relabelling import improved

# In steps of about a microsecond.
_FOR_TIES, _FOR_TABLE, _FOR_REQUEST = 6_000_000, 4_000_000, 20_000_000
_LOOKAHEAD_IN_A_ROUND = 30_000
# How quickly each round learns the losses of the last; a slow start lets small trees be tried.
_RATES = (0.3, 0.3, 0.4, 0.4, 0.5, 0.6, 0.8, 1.0, 1.0, 1.0)
_PATIENT_ROUNDS = 5
_SHARES_OF_WORST_LOSS = (1 / 4, 1 / 16, 1 / 2, 1 / 64, 1 / 8)
_ROUGH_BISECTIONS, _FINE_BISECTIONS = 6, 5


class Search(Generic[L]):
    def __init__(self, judge: Judge[L]) -> None:
        self._judge, self.archive = judge, Archive(judge)

    def by_ties(self, thorough: bool) -> int:
        """The smallest tree that takes a best action everywhere."""
        announce("fitting a tree to the best actions")
        archive, lookahead = self.archive, _FOR_TIES if thorough else _FOR_TIES // 6
        for turn in range(len(_RATES)):
            tree = archive.fit(self._judge.best(hasten=True), lookahead >> turn)
            if archive.score(tree).loss < math.inf:
                break
        return tree

    def survey(self) -> None:
        """Trees of many sizes, found cheaply, to show what rules are worth."""
        archive = self.archive
        deadline = archive.steps + _FOR_TABLE
        improved(archive, self._descend(math.inf, math.inf), deadline - _FOR_TABLE * 3 // 4)
        for share in _SHARES_OF_WORST_LOSS:
            self._descend(share * self._scale(), deadline)

    def within_loss(self, most: float, effort: float = _FOR_REQUEST, rules: int = 0) -> None:
        """Ends early once it has a tree of so many `rules`."""
        archive = self.archive
        deadline = archive.steps + effort
        for start in self._starts(most, archive.steps + effort / 3):
            if archive.meets(start, most):
                tree = pruned(archive, start, most, (archive.steps + deadline) / 2, rules)
                if archive.trees.rules(tree) <= rules:
                    return

    def within_rules(self, rules: int) -> None:
        archive = self.archive
        deadline = archive.steps + _FOR_REQUEST

        def least() -> float:
            return archive.score(archive.least_loss(rules)).loss

        low = max(archive.score(archive.least_loss()).loss, self._judge.margin)
        for most in self._bisection(low, rules, _ROUGH_BISECTIONS):
            self._descend(most, deadline - _FOR_REQUEST * 2 / 3)
        for left, most in enumerate(self._bisection(low, rules, _FINE_BISECTIONS)):
            effort = (deadline - archive.steps) / (_FINE_BISECTIONS - left)
            improved(archive, archive.least_loss(rules), archive.steps + effort / 4, rules)
            if most < least():
                self.within_loss(most, effort, rules)
        improved(archive, archive.least_loss(rules), archive.steps + _FOR_REQUEST / 5, rules)

    def _bisection(self, low: float, rules: int, turns: int) -> Iterator[float]:
        """Losses to aim at, between the highest that was missed and the least that was met."""
        archive = self.archive
        for _ in range(turns):
            best = archive.least_loss(rules)
            high = archive.score(best).loss if archive.trees.rules(best) <= rules else math.inf
            if high <= low * 1.001:
                return
            most = (low + high) / 2 if high < math.inf else max(4 * low, self._scale())
            yield most
            best = archive.least_loss(rules)
            if archive.trees.rules(best) > rules or not archive.meets(best, most):
                low = most

    def _starts(self, most: float, deadline: float) -> Iterator[int]:
        """Trees to prune: a fresh one, the smallest so far, and that again after improvement."""
        archive = self.archive
        yield self._descend(most, deadline)
        tried = None
        while (tree := archive.fewest_rules(most)) not in (None, tried):
            assert tree is not None
            tried = tree
            yield tree
            yield improved(
                archive, archive.fewest_rules(most) or tree, (archive.steps + deadline) / 2
            )

    def _scale(self) -> float:
        """The largest finite loss seen."""
        return max(self.archive.largest_loss, 1000 * self._judge.margin)

    def _descend(self, most: float, deadline: float) -> int:
        """Allow ever fewer actions, by what the trees so far have lost, until one is good enough.

        A tree that takes allowed actions, and loses no more afterwards than was expected, is.
        """
        archive, judge = self.archive, self._judge
        expected, tree = None, archive.least_loss()
        for turn, rate in enumerate(_RATES):
            if archive.steps >= deadline:
                break
            announce(f"looking for a tree that loses at most {most:.3g}")
            allowed = judge.within(most, expected, hasten=turn >= _PATIENT_ROUNDS)
            tree = archive.fit(allowed, _LOOKAHEAD_IN_A_ROUND)
            if archive.meets(tree, most):
                break
            expected = judge.expect(expected, archive.losses(tree), min(most, 1e100), rate)
        return tree

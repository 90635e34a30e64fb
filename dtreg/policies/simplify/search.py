"""The search for the fewest rules within a loss, and for the least loss within some rules.

Only a tree's evaluation is trusted. Everything else here merely suggests trees to evaluate.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Generic

from dtreg.policies.simplify.archive import Archive
from dtreg.policies.simplify.loss_oracle import L, LossOracle
from dtreg.policies.simplify.pruning import pruned
from dtreg.policies.simplify.relabelling import improved
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram

# In steps of about a microsecond.
_FOR_TIES, _FOR_TABLE, _FOR_REQUEST = 5_000_000, 4_000_000, 20_000_000
_LEAST_LOOKAHEAD = 20_000
# A smaller domain gets its share of those, so that it is simplified in the time of a few solves.
_CHOICES_FOR_ALL_THE_EFFORT, _LEAST_SHARE = 50_000, 0.1
# But where its transitions are dear, a request gets enough to evaluate so many trees.
_TREES_FOR_REQUEST = 60
# How quickly each round learns the losses of the last; a slow start lets small trees be tried.
_RATES = (0.3, 0.3, 0.4, 0.4, 0.5, 0.6, 0.8, 1.0, 1.0, 1.0)
_PATIENT_ROUNDS = 5
_SHARES_OF_WORST_LOSS = (1 / 4, 1 / 16, 1 / 2, 1 / 64, 1 / 8)
_FALL_WITHOUT_A_GUIDE = 4
_ROUGH_BISECTIONS, _FINE_BISECTIONS = 4, 4


class Search(Generic[L]):
    """`first` is any tree that reaches the goal. What is found goes into `archive`."""

    def __init__(self, oracle: LossOracle[L], first: Diagram) -> None:
        self._oracle, self.archive = oracle, Archive(oracle)
        by_size = min(oracle.choices, _CHOICES_FOR_ALL_THE_EFFORT) / _CHOICES_FOR_ALL_THE_EFFORT
        self._share = max(by_size, _LEAST_SHARE)
        self._for_table = self._share * _FOR_TABLE
        self.archive.score(self.archive.trees.load(first))

    @cached_property
    def _for_request(self) -> float:
        for_trees = _TREES_FOR_REQUEST * self._oracle.steps / len(self.archive)
        return max(self._share * _FOR_REQUEST, min(for_trees, _FOR_REQUEST))

    def by_ties(self) -> int:
        """The smallest tree that takes a best action everywhere."""
        announce("fitting a tree to the best actions")
        archive = self.archive
        for turn in range(len(_RATES)):
            tree = archive.fit(self._oracle.best(), int(self._share * _FOR_TIES) >> turn)
            if archive.score(tree).loss < math.inf:
                break
        return tree

    def survey(self) -> None:
        """Find trees of many sizes cheaply, to show what each further rule is worth."""
        archive = self.archive
        deadline = archive.steps + self._for_table
        improved(archive, self._descend(math.inf, math.inf), archive.steps + self._for_table / 8)
        for share in _SHARES_OF_WORST_LOSS:
            self._descend(share * self._scale(), deadline)

    def rivals(self, tree: int) -> None:
        """Trees that are no larger than `tree`, and lose less."""
        archive, rules = self.archive, self.archive.trees.rules(tree)
        improved(archive, tree, archive.steps + self._for_table / 2, rules)
        improved(archive, archive.least_loss(rules), archive.steps + self._for_table / 2, rules)

    def within_loss(self, most: float, effort: float | None = None, rules: int = 1) -> None:
        """Ends early once it has a tree of so many `rules`."""
        archive, effort = self.archive, self._for_request if effort is None else effort
        deadline = archive.steps + effort
        tree, tried = self._descend(most, archive.steps + effort / 3), set()
        while tree not in tried:
            tried.add(tree)
            if archive.meets(tree, most):
                tree = pruned(archive, tree, most, (archive.steps + deadline) / 2, rules)
                if archive.trees.rules(tree) <= rules:
                    return
            best = archive.fewest_rules(most)
            # A tree that loses less has more room for pruning.
            tree = archive.least_loss() if best is None else best
            tree = improved(archive, tree, archive.steps + (deadline - archive.steps) / 6)

    def within_rules(self, rules: int) -> None:
        archive = self.archive
        deadline = archive.steps + self._for_request
        for most in self._bisection(rules, _ROUGH_BISECTIONS):
            self._descend(most, deadline - self._for_request / 4)
        for done, most in enumerate(self._bisection(rules, _FINE_BISECTIONS)):
            self.within_loss(most, (deadline - archive.steps) / (_FINE_BISECTIONS - done), rules)
        deadline = archive.steps + self._for_request / 6
        for fewer in (0, 1, 2):
            improved(archive, archive.least_loss(rules - fewer), deadline, rules)

    def _bisection(self, rules: int, turns: int) -> Iterator[float]:
        """Losses to aim at, between the highest that was missed and the least that was met."""
        archive = self.archive

        def least_met() -> float:
            best = archive.least_loss(rules)
            return archive.score(best).loss if archive.trees.rules(best) <= rules else math.inf

        low = 0.0
        for _ in range(turns):
            # A tree that is far larger is no guide to what the wanted size can achieve.
            guide = archive.least_loss(3 * rules)
            if not low and archive.trees.rules(guide) > rules:
                low = archive.score(guide).loss / 2
            if (high := least_met()) <= low * 1.001:
                return
            if high == math.inf:
                most = max(4 * low, self._scale())
            else:
                most = (low + high) / 2 if low else high / _FALL_WITHOUT_A_GUIDE
            yield most
            if least_met() > most:
                low = most

    def _scale(self) -> float:
        """The largest finite loss seen, or else something to start from."""
        return max(self.archive.largest_loss, 1000 * self._oracle.margin)

    def _descend(self, most: float, deadline: float) -> int:
        """Allow ever fewer actions, by what the trees so far have lost, until one is good enough.

        Without a horizon that must happen: if each action's regret and the expected loss after it
        stay within `most`, and the tree loses no more than was expected, it stays within `most`.
        """
        archive, oracle = self.archive, self._oracle
        expected, tree = None, archive.least_loss()
        for turn, rate in enumerate(_RATES):
            if archive.steps >= deadline:
                break
            announce(f"looking for a tree that loses at most {most:.3g}")
            before = oracle.steps
            allowed = oracle.within(most, expected, hasten=turn >= _PATIENT_ROUNDS)
            # Where evaluating a tree is dear, it pays to spend longer on fitting it first.
            tree = archive.fit(
                allowed, int(self._share * _LEAST_LOOKAHEAD + 2 * (oracle.steps - before))
            )
            if archive.meets(tree, most):
                break
            expected = oracle.expect(expected, archive.losses(tree), min(most, 1e100), rate)
        return tree

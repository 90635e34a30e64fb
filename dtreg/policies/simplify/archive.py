"""Every tree that a search has evaluated, and the best of them."""

import math
from functools import lru_cache
from typing import Generic, NamedTuple

from dtreg.policies.simplify.allowed import Allowed
from dtreg.policies.simplify.choices import Choices
from dtreg.policies.simplify.fitting import Fitter
from dtreg.policies.simplify.loss_oracle import L, LossOracle, TreeLoss
from dtreg.policies.simplify.thresholds import ThresholdFitter, suits
from dtreg.policies.simplify.trees import Trees

_GREEDY_EFFORT = 4_000_000
_VERDICTS_KEPT = 4


class Score(NamedTuple):
    loss: float
    typical_loss: float


class Archive(Generic[L]):
    def __init__(self, oracle: LossOracle[L]) -> None:
        self.oracle, self.trees = oracle, Trees()
        self._scores: dict[int, Score] = {}
        self._verdict = lru_cache(_VERDICTS_KEPT)(self._evaluate)
        self._fitter: Fitter | None = None
        self._steps_of_past_fitters = 0.0

    def __len__(self) -> int:
        return len(self._scores)

    @property
    def steps(self) -> float:
        fitting = self._fitter.choices.steps if self._fitter else 0
        return self.oracle.steps + self._steps_of_past_fitters + fitting

    @property
    def largest_loss(self) -> float:
        return max((s.loss for s in self._scores.values() if s.loss < math.inf), default=0.0)

    def fitter(self, allowed: Allowed) -> Fitter:
        self._steps_of_past_fitters = self.steps - self.oracle.steps + 3 * len(allowed.diagram)
        self._fitter = Fitter(Choices(allowed, self.oracle.arities), self.trees)
        return self._fitter

    def fit(self, allowed: Allowed, lookahead: int) -> int:
        fitter = self.fitter(allowed)
        tree = fitter.fit(fitter.choices.root, _GREEDY_EFFORT, lookahead)
        if self.trees.rules(tree) > 2 and suits(allowed.diagram, self.oracle.arities):
            splitter = ThresholdFitter(allowed, self.oracle.arities, self.trees)
            tree = splitter.refined(tree, min(4 * lookahead, _GREEDY_EFFORT), lookahead / 4)
            self._steps_of_past_fitters += splitter.steps
        return tree

    def score(self, tree: int) -> Score:
        if tree not in self._scores:
            self._verdict(tree)
        return self._scores[tree]

    def losses(self, tree: int) -> L:
        return self._verdict(tree).losses

    def meets(self, tree: int, most: float) -> bool:
        """Whether `tree` surely loses at most `most`, or too little to tell from 0."""
        loss = self.score(tree).loss
        return loss == 0 or (loss < math.inf and loss + self.oracle.margin <= most)

    def fewest_rules(self, most: float) -> int | None:
        good = [tree for tree in self._scores if self.meets(tree, most)]
        return min(good, key=lambda t: (self.trees.rules(t), self._scores[t]), default=None)

    def least_loss(self, rules: float = math.inf) -> int:
        """The best tree of at most `rules` that reaches the goal, or else the smallest."""
        smallest, *others = self.frontier()
        return [smallest, *(tree for tree in others if self.trees.rules(tree) <= rules)][-1]

    def frontier(self) -> list[int]:
        """From the fewest rules to the least loss: each tree that loses less than all before."""
        found, least = [], math.inf
        for tree in sorted(self._scores, key=lambda t: (self.trees.rules(t), self._scores[t])):
            if self._scores[tree].loss < least - self.oracle.margin:
                found.append(tree)
                least = self._scores[tree].loss
        return found

    def _evaluate(self, tree: int) -> TreeLoss[L]:
        loss_of = self.oracle.loss_of(self.trees.export(tree))
        loss = loss_of.loss if loss_of.loss > self.oracle.margin else 0.0
        self._scores[tree] = Score(loss, loss_of.typical_loss)
        return loss_of

"""Top-down induction of a decision tree (Quinlan, 1986), with lookahead.

The tree takes, in each state, one of the actions that are good enough there.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

from dtreg.policies.simplify.allowed import ANY
from dtreg.policies.simplify.choices import IMPOSSIBLE, Choices, members
from dtreg.policies.simplify.impurity import Impurity
from dtreg.policies.simplify.trees import Trees

Split: TypeAlias = tuple[int, tuple[int, ...]]
"""A variable, and for each of its values the node that the subtree there must fit."""

_DEEPEST_LOOKAHEAD = 4
_VARIABLES_TRIED = 16
# Each branch of a test is compared with so many others, so that a wide test stays cheap.
_MOST_COMPARED = 24


class Fitter:
    """Keeps the smallest tree found for each node, so that more effort only ever helps.

    Effort is in the steps of `choices`. No path of its trees tests a variable twice.
    """

    def __init__(self, choices: Choices, trees: Trees) -> None:
        self.choices, self._trees, self._impurity = choices, trees, Impurity(choices)
        self._has_freedom = ANY in choices.common or any(s & (s - 1) for s in choices.sets)
        self._best: dict[int, int] = {}
        self._looked_ahead: dict[int, int] = {}
        self._fitting: dict[tuple[int, int], bool] = {}
        self._deadline = 0
        self._steps_to_begin = len(choices.common) * self._impurity.steps_per_node
        self.finished = True
        """Whether the last effort was enough to choose every test of a greedy tree."""

    def fit(self, node: int, effort: int, lookahead: int = 0) -> int:
        """A greedy tree within `effort`, then a smaller one until `lookahead` is spent in all."""
        start = self.choices.steps
        self._deadline = start + effort * (self._steps_to_begin < effort)
        self._greedy(node)
        self.finished = self.choices.steps < self._deadline
        self._deadline = start + lookahead * self.finished
        for depth in range(1, _DEEPEST_LOOKAHEAD + 1):
            self._improve(node, depth)
        return self._best[node]

    def fits(self, tree: int, node: int) -> bool:
        if tree < 0:
            return bool(self.choices.common[node] >> ~tree & 1)
        found = self._fitting.get((tree, node))
        if found is None:
            variable, subtrees = self._trees.tests[tree]
            self.choices.spend(len(subtrees))
            found = True
            for pair in zip(subtrees, self.choices.cofactors(node, variable), strict=True):
                if not self.fits(*pair):
                    found = False
                    break
            self._fitting[tree, node] = found
        return found

    def _greedy(self, root: int) -> int:
        """Tests are chosen from the top down, so what the effort does not cover lies deepest."""
        choices, waiting = self.choices, deque([root])
        planned: dict[int, Split] = {}
        while waiting and choices.steps < self._deadline:
            node = waiting.popleft()
            if not (node in self._looked_ahead or choices.common[node]):
                self._looked_ahead[node] = 0
                planned[node] = next(self._splits(node, self._impurity.ranked(node)[0]))
                waiting.extend(dict.fromkeys(planned[node][1]))
        return self._assemble(root, planned)

    def _assemble(self, node: int, planned: dict[int, Split]) -> int:
        """Entropy can mislead, so the test on top of `node` is always tried as well."""
        choices, tree = self.choices, self._best.get(node)
        if tree is not None and node not in planned:
            return tree
        if common := choices.common[node]:
            tree = ~((common & -common).bit_length() - 1)
        else:
            own = choices.variable[node], choices.children[node]
            split = planned.pop(node, own)
            found = [self._built(node, split, planned), *([] if tree is None else [tree])]
            if split != own and self._trees.rules(found[0]) > self._fewest_rules(node):
                found.insert(0, self._built(node, own, planned))
            tree = min(found, key=self._trees.size)
        self._best[node] = tree
        return tree

    def _fewest_rules(self, node: int) -> int:
        """A lower bound: if no state has a choice, each variable of `node` needs a test."""
        return 2 if self._has_freedom else self.choices.support[node].bit_count() + 1

    def _built(self, node: int, split: Split, planned: dict[int, Split]) -> int:
        variable, below = split
        return self._joined(node, variable, [self._assemble(child, planned) for child in below])

    def _improve(self, node: int, depth: int) -> int:
        """Try several tests, each over subtrees found with one level less of lookahead."""
        best = self._greedy(node)
        if self._looked_ahead.get(node, 0) >= depth or self.choices.steps >= self._deadline:
            return best
        if self._trees.rules(best) <= self._fewest_rules(node):
            return best
        self._looked_ahead[node] = depth
        tried = []
        for variable in self._impurity.ranked(node)[:_VARIABLES_TRIED]:
            for split in self._splits(node, variable):
                if self.choices.steps < self._deadline:
                    tried.append((self._try(node, split, depth - 1), split))
        if tried:
            self._try(node, min(tried)[1], depth)
        return self._best[node]

    def _try(self, node: int, split: Split, depth: int) -> tuple[int, int]:
        variable, below = split
        subtrees = {child: self._improve(child, depth) for child in dict.fromkeys(below)}
        tree = self._joined(node, variable, [subtrees[child] for child in below])
        self._best[node] = min(self._best[node], tree, key=self._trees.size)
        return self._trees.size(tree)

    def _splits(self, node: int, variable: int) -> Iterator[Split]:
        """Tests of `variable`: with values joined wherever one subtree can serve, or not."""
        apart = self.choices.cofactors(node, variable)
        self.choices.spend(5 + len(apart))
        together = self._merged(apart) if self._has_freedom else apart
        # To drop a variable that tells much is seldom right, so that is tried last.
        ways = (together, apart) if len(set(together)) > 1 else (apart, together)
        return ((variable, way) for way in dict.fromkeys(ways))

    def _merged(self, nodes: tuple[int, ...]) -> tuple[int, ...]:
        groups: list[int] = []
        places: dict[int, int] = {}
        for node in dict.fromkeys(nodes):
            if self.choices.common[node]:
                continue
            for place in range(len(groups))[: -_MOST_COMPARED - 1 : -1]:
                if (both := self.choices.meet(groups[place], node)) != IMPOSSIBLE:
                    groups[place], places[node] = both, place
                    break
            else:
                places[node] = len(groups)
                groups.append(node)
        return tuple([groups[places[node]] if node in places else node for node in nodes])

    def _joined(self, node: int, variable: int, subtrees: list[int]) -> int:
        """A test with as few distinct `subtrees` as will serve all its values."""
        self.choices.spend(5 + len(subtrees))
        if not self._has_freedom:
            return self._trees.test(variable, subtrees)
        below, common = self.choices.cofactors(node, variable), self.choices.common
        serving = dict(zip(below, subtrees, strict=True))
        tests = {child: tree for child, tree in serving.items() if tree >= 0}
        kept = sorted(dict.fromkeys(tests.values()), key=self._trees.size)
        for tree in kept[::-1] if len(kept) <= _MOST_COMPARED else ():
            others = [other for other in kept if other != tree]
            moved = {
                child: self._first_fit(others, child) for child in tests if tests[child] == tree
            }
            if None not in moved.values():
                tests |= {child: other for child, other in moved.items() if other is not None}
                kept = others
        leaves = {child: common[child] for child in serving if child not in tests}
        for child in list(leaves) if kept else ():
            # A value that no leaf must serve needs no rule of its own.
            if (tree_found := self._first_fit(kept[:_MOST_COMPARED], child)) is not None:
                tests[child] = tree_found
                del leaves[child]
        serving = tests | covered(leaves)
        children = [serving[child] for child in below]
        return self._trees.test(variable, in_runs(children, [common[child] for child in below]))

    def _first_fit(self, trees: Iterable[int], node: int) -> int | None:
        for tree in trees:
            if self.fits(tree, node):
                return tree
        return None


def covered(sets: dict[int, int]) -> dict[int, int]:
    """A leaf for each key, from its set of actions, with few distinct leaves in all."""
    left = set(sets.values()) - {ANY}
    chosen = sum(actions for actions in left if not actions & (actions - 1))
    while left := {actions for actions in left if not actions & chosen}:
        votes = Counter(action for actions in sorted(left) for action in members(actions))
        chosen |= 1 << votes.most_common(1)[0][0]
    return {key: ~members(actions & (chosen or 1))[0] for key, actions in sets.items()}


def in_runs(children: list[int], sets: Sequence[int]) -> list[int]:
    """A value takes its neighbour's leaf where that will do, so that ranges stay whole."""
    values = range(len(children) if len(children) > 2 else 0)
    for order in values[::-1], values:
        for neighbour, value in pairwise(order):
            leaf = children[neighbour]
            if leaf < 0 and sets[value] >> ~leaf & 1:
                children[value] = leaf
    return children

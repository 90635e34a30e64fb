"""Replaces subtrees by smaller ones, for as long as the whole tree's loss stays in bounds."""

from collections import deque
from typing import Any

from dtreg.policies.simplify.archive import Archive
from dtreg.policies.simplify.choices import IMPOSSIBLE
from dtreg.policies.simplify.trees import Path
from dtreg.runtime.phases import announce

# The room that a pass may use in one step. Changes that cost little are tried first.
_SHARES = (0.05, 0.1, 0.2, 0.35, 0.6, 1.0)
_GREEDY_EFFORT, _LOOKAHEAD_FOR_A_RULE = 2_000_000, 1_000


def pruned(archive: Archive[Any], tree: int, most: float, deadline: float, rules: int) -> int:
    """`tree` loses at most `most`, and so does the result. Pruning stops at `rules` rules."""
    while True:
        before = tree
        for done, share in enumerate(_SHARES):
            if archive.steps >= deadline or archive.trees.rules(tree) <= rules:
                return tree
            announce(f"pruning a tree of {archive.trees.rules(tree):,} rules")
            effort = (deadline - archive.steps) / min(len(_SHARES) - done, 4)
            tree = _pass(archive, tree, most, share, archive.steps + effort)
        if tree == before:
            return tree


def _pass(archive: Archive[Any], tree: int, most: float, share: float, deadline: float) -> int:
    """From the top down, fit each subtree afresh to the actions that now seem affordable."""
    trees = archive.trees
    fitter = archive.fitter(
        archive.oracle.around(trees.export(tree), archive.losses(tree), most, share)
    )
    choices = fitter.choices
    waiting: deque[tuple[Path, int, int]] = deque([((), tree, choices.root)])
    while waiting and archive.steps < deadline:
        path, subtree, node = waiting.popleft()
        lookahead = min(
            _LOOKAHEAD_FOR_A_RULE * trees.rules(subtree), (deadline - archive.steps) / 4
        )
        rival = fitter.fit(node, _GREEDY_EFFORT, int(lookahead))
        if trees.rules(rival) < trees.rules(subtree):
            changed = trees.replaced(tree, path, rival)
            if trees.rules(changed) < trees.rules(tree) and archive.meets(changed, most):
                tree = changed
                continue
        if subtree >= 0:
            below = choices.cofactors(node, trees.tests[subtree][0])
            for child, values in trees.branches(subtree).items():
                shared = choices.meet_all(below[value] for value in values)
                if child >= 0 and shared != IMPOSSIBLE:
                    waiting.append(((*path, (trees.tests[subtree][0], values)), child, shared))
    return tree

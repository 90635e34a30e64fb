"""Policy improvement on a tree's leaves: other actions, and new tests where rules are to spare."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dtreg.policies.simplify.archive import Archive
from dtreg.policies.simplify.trees import Path
from dtreg.runtime.phases import announce

_MOST_RULES = 5_000
_CHANGES_TRIED = 40


def improved(archive: Archive[Any], tree: int, deadline: float, rules: int = 0) -> int:
    """A tree that loses no more than `tree`, with no more rules than it has or than `rules`."""
    if archive.score(tree).loss == math.inf or archive.trees.rules(tree) > _MOST_RULES:
        return tree
    while archive.steps < deadline and archive.score(tree).loss > 0:
        announce(f"improving a tree that loses {archive.score(tree).loss:.3g}")
        for rival in _rivals(archive, tree, rules, deadline):
            if _is_better(archive, rival, tree):
                tree = rival
                break
            if archive.steps >= deadline:
                return tree
        else:
            break
    return tree


def _is_better(archive: Archive[Any], rival: int, tree: int) -> bool:
    new, old, margin = archive.score(rival), archive.score(tree), archive.oracle.margin
    if new.loss < old.loss - margin:
        return True
    return new.loss <= old.loss + margin / 100 and new.typical_loss < old.typical_loss - margin


def _rivals(archive: Archive[Any], tree: int, rules: int, deadline: float) -> Iterator[int]:
    trees = archive.trees
    numbered, leaves = trees.unfolded(tree)
    worst, total = archive.oracle.by_leaf(numbered, archive.losses(tree))
    rows, actions = np.arange(len(leaves)), [action for _, action in leaves]
    gains = total[rows, actions, None] - total
    harms = worst - worst[rows, actions, None].max()

    def changed(start: int, leaf: int, action: int) -> int:
        return trees.replaced(start, leaves[leaf][0], ~action)

    # All at once, where an action gains on the whole and makes no state the worst.
    safe_gains = np.where(harms <= 0, gains, 0)
    together = tree
    for leaf in np.flatnonzero(safe_gains.max(axis=1) > 0).tolist():
        together = changed(together, leaf, int(safe_gains[leaf].argmax()))
    yield together
    if trees.rules(tree) < rules:
        yield from _with_a_new_test(archive, tree, leaves, deadline)
    # Then singly: first the changes that lower the worst states, and then those that gain most.
    lowered = worst[rows, actions, None] - worst
    merit = np.where(harms < 0, lowered / (1e-9 + np.abs(harms + lowered)), -harms)
    merit[rows, actions] = -np.inf
    for order in merit, np.where(np.isfinite(merit), gains, -np.inf):
        for cell in np.argsort(-order, axis=None, kind="stable")[: _CHANGES_TRIED // 2].tolist():
            if order.flat[cell] > -np.inf:
                yield changed(tree, *divmod(cell, order.shape[1]))


def _with_a_new_test(
    archive: Archive[Any], tree: int, leaves: list[tuple[Path, int]], deadline: float
) -> Iterator[int]:
    """One leaf becomes a test, whose branches keep its action or take one other."""
    trees, oracle = archive.trees, archive.oracle
    found = []
    for variable, arity in enumerate(oracle.arities):
        if arity * len(leaves) > 10 * _MOST_RULES or archive.steps >= deadline:
            continue
        numbered, _ = trees.unfolded(tree, (variable, arity))
        worst, total = (
            table.reshape(len(leaves), arity, -1)
            for table in oracle.by_leaf(numbered, archive.losses(tree))
        )
        for leaf, (path, action) in enumerate(leaves):
            if all(tested != variable for tested, _ in path):
                own_worst, own_total = worst[leaf, :, action, None], total[leaf, :, action, None]
                gains = np.where(worst[leaf] <= own_worst.max(), own_total - total[leaf], 0).clip(0)
                other = int(gains.sum(axis=0).argmax())
                children = [~other if gain > 0 else ~action for gain in gains[:, other].tolist()]
                found.append((-gains[:, other].sum(), leaf, trees.test(variable, children)))
    for gain, leaf, test in sorted(found)[: _CHANGES_TRIED // 4]:
        if gain < 0:
            yield trees.replaced(tree, leaves[leaf][0], test)

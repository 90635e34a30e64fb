"""A solution's policy as a tree of few rules, with the same action in every solved state."""

from collections.abc import Sequence
from typing import NamedTuple

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.space import OverBudget, Space, StepBudget
from dtreg.model.variable import Variable
from dtreg.runtime.limits import deep_recursion
from dtreg.simplify.choices import ANY, Choices
from dtreg.simplify.fitting import Fitter
from dtreg.simplify.trees import Trees
from dtreg.solution.diagram import Diagram

WHOLE_EFFORT = 4_000_000
_MOST_NODES_ALWAYS_FINISHED = 300
_LOOKAHEAD = 4_000
_STEPS_TO_LOAD_A_NODE = 20


class SmallTree(NamedTuple):
    diagram: Diagram
    is_final: bool
    """False if more effort could give another tree."""


def glancing_effort(policy: Diagram) -> int:
    """Enough for the top of the tree, and little beside the solve that made `policy`."""
    if len(policy) <= _MOST_NODES_ALWAYS_FINISHED:
        return WHOLE_EFFORT
    return min(25 * len(policy), 200_000)


def small_tree(
    policy: Diagram,
    variables: Sequence[Variable],
    scope: Diagram | None = None,
    *,
    effort: int = WHOLE_EFFORT,
    ignored: int | None = None,
) -> SmallTree:
    """States outside `scope`, and those whose leaf is `ignored`, get whichever action suits.

    The tree never has more rules than `policy`. Where `effort` runs out, it keeps the order of
    tests that `policy` has.
    """
    most_nodes = effort // _STEPS_TO_LOAD_A_NODE
    leaves = policy.leaves.astype(int).tolist()
    if len(policy) > most_nodes:
        return SmallTree(_without(policy, ignored), False)
    outside = max(leaves) + 1
    sets = [ANY if leaf in (ignored, outside) else 1 << leaf for leaf in range(outside + 1)]
    with deep_recursion():
        marked = _marked(policy, variables, scope, outside, most_nodes)
        is_whole = marked is not None
        marked = marked or _marked(policy, variables, None, outside, most_nodes)
        if marked is None:
            return SmallTree(_without(policy, ignored), False)
        trees = Trees()
        fitter = Fitter(Choices(marked, sets, [len(x.values) for x in variables]), trees)
        tree = fitter.fit(fitter.choices.root, effort, _LOOKAHEAD)
    best = min(tree, trees.load(_without(policy, ignored)), key=trees.size)
    return SmallTree(trees.export(best), is_whole and fitter.finished)


def _marked(
    policy: Diagram, variables: Sequence[Variable], scope: Diagram | None, outside: int, most: int
) -> Diagram | None:
    """`policy` ordered, with the leaf `outside` beyond `scope`, unless that has too many nodes."""
    if scope is not None and len(scope) > most:
        return None
    declared = range(len(variables))
    order = order_of(scope, order_of(policy, declared)) if scope else order_of(policy, declared)
    space = Space(variables, order, StepBudget(most * _STEPS_TO_LOAD_A_NODE))
    try:
        node = space.load(policy)
        if scope is not None:
            node = space.store.mix(space.load(scope), [space.store.constant(outside), node])
        marked = space.export(node)
    except OverBudget:
        return None
    return marked if len(marked) <= most else None


def _without(policy: Diagram, ignored: int | None) -> Diagram:
    leaves = policy.leaves.copy()
    leaves[leaves == ignored] = 0
    return policy if ignored is None else policy.with_leaves(leaves)

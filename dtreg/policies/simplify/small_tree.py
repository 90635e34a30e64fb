"""A solution's policy as a tree of few rules, with the same action in every solved state."""

from collections.abc import Sequence
from typing import NamedTuple

from dtreg.model.variable import Variable
from dtreg.policies.simplify.allowed import ANY, Allowed, ordered
from dtreg.policies.simplify.choices import Choices
from dtreg.policies.simplify.fitting import Fitter
from dtreg.policies.simplify.thresholds import ThresholdFitter, suits
from dtreg.policies.simplify.trees import Trees, count_rules
from dtreg.runtime.limits import deep_recursion
from dtreg.solution.diagram import Diagram

WHOLE_EFFORT = 4_000_000
# A set of actions has a bit for each, so the memory for all the sets grows with the square.
MOST_ACTIONS = 30_000
_MOST_NODES_ALWAYS_FINISHED = 300
# The tree is fitted to the policy within its scope, so a large scope makes a small policy dear.
_MOST_NODES_IN_A_SMALL_SCOPE = 500
_GLANCE = 200_000
_MOST_NODES_REORDERED = 5_000
_LOOKAHEAD, _LOOKAHEAD_WITH_RETESTS = 4_000, 100_000
_STEPS_TO_LOAD_A_NODE = 20


class SmallTree(NamedTuple):
    diagram: Diagram
    is_final: bool
    """False if more effort could give another tree."""


def glancing_effort(policy: Diagram, scope: Diagram | None = None) -> int:
    """Enough for the top of the tree, and little beside the solve that made `policy`."""
    if len(policy) <= _MOST_NODES_ALWAYS_FINISHED:
        return WHOLE_EFFORT if len(scope or ()) <= _MOST_NODES_IN_A_SMALL_SCOPE else _GLANCE
    return min(25 * len(policy), _GLANCE)


def small_tree(
    policy: Diagram,
    variables: Sequence[Variable],
    scope: Diagram | None = None,
    *,
    effort: int = WHOLE_EFFORT,
    ignored: int | None = None,
    may_retest: bool = False,
) -> SmallTree:
    """States outside `scope`, and those whose leaf is `ignored`, get whichever action suits.

    The tree never has more rules than `policy`. Where `effort` runs out, it keeps the order of
    tests that `policy` has. Only with `may_retest` can a path come back to a variable.
    """
    if policy.leaves.max() >= MOST_ACTIONS:
        return SmallTree(_without(policy, ignored), True)
    given = _only(policy, ignored)
    with deep_recursion():
        most_nodes = effort // _STEPS_TO_LOAD_A_NODE
        scoped = ordered(given, variables, scope, most_nodes)
        allowed = scoped or (ordered(given, variables, None, most_nodes) if scope else None)
        if allowed is None:
            return SmallTree(_without(policy, ignored), False)
        trees, arities = Trees(), [len(x.values) for x in variables]
        fitter = Fitter(Choices(allowed, arities), trees)
        lookahead = _LOOKAHEAD_WITH_RETESTS if may_retest else _LOOKAHEAD
        tree = fitter.fit(fitter.choices.root, effort, lookahead)
        is_final = scoped is not None and fitter.finished
        if may_retest and suits(allowed.diagram, arities):
            splitter = ThresholdFitter(allowed, arities, trees)
            tree = splitter.refined(tree, effort, lookahead)
            is_final &= splitter.finished
    is_smaller = trees.rules(tree) <= count_rules(policy)
    best = trees.export(tree) if is_smaller else _without(policy, ignored)
    return SmallTree(best, is_final)


def tree_ending_in(
    last: int, policy: Diagram, variables: Sequence[Variable], scope: Diagram | None
) -> Diagram | None:
    """`policy` with the variable at the position `last` tested after all others, if cheap."""
    if policy.leaves.max() >= MOST_ACTIONS:
        return None
    with deep_recursion():
        allowed = ordered(_only(policy), variables, scope, _MOST_NODES_REORDERED, last)
        if allowed is None:
            return None
        trees = Trees()
        fitter = Fitter(Choices(allowed, [len(x.values) for x in variables]), trees)
        return trees.export(fitter.fit(fitter.choices.root, 0))


def _only(policy: Diagram, ignored: int | None = None) -> Allowed:
    leaves = range(int(policy.leaves.max()) + 1)
    return Allowed(policy, [ANY if leaf == ignored else 1 << leaf for leaf in leaves])


def _without(policy: Diagram, ignored: int | None) -> Diagram:
    if ignored is None:
        return policy
    return policy.with_leaves(policy.leaves * (policy.leaves != ignored))

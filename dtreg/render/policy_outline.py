"""A policy as people read it. Actions whose number follows a variable make one rule."""

from collections.abc import Sequence
from typing import NamedTuple, cast

from dtreg.model.variable import Variable
from dtreg.policies.simplify.small_tree import (
    WHOLE_EFFORT,
    glancing_effort,
    small_tree,
    tree_ending_in,
)
from dtreg.policies.simplify.thresholds import suits
from dtreg.policies.simplify.trees import count_rules
from dtreg.render.levels import levels_of
from dtreg.render.numbered_actions import Member, following_runs, numbered, run_text
from dtreg.render.outline import Branch, HiddenPart, Outline, action_text, branch_of, joined
from dtreg.solution.completions import supports
from dtreg.solution.diagram import Diagram

# A larger tree is read only at its top, so no pass is made over all of it.
_MOST_NODES_STUDIED = 5_000
# Thresholds are not tried on a tree that is short already, or that they could not make fit.
_FEWEST_RULES_RETESTED, _MOST_RULES_FOR_A_LINE = 12, 2


class _Node(NamedTuple):
    number: int
    possible: tuple[tuple[int, tuple[int, ...]], ...] = ()
    """The values that the path has left, for each variable that is tested again below."""
    rule: str = ""
    """For a run of leaves, its text."""


def shortest_outline(
    policy: Diagram,
    variables: Sequence[Variable],
    actions: Sequence[str],
    scope: Diagram | None,
    max_lines: int,
) -> tuple[Outline, bool]:
    """An outline of few lines, and whether it is the one that there would be without `max_lines`.

    Little time goes into a large tree of which only the top shows.
    """
    effort = glancing_effort(policy, scope) if max_lines else WHOLE_EFFORT
    tree, is_final = small_tree(policy, variables, scope, effort=effort)
    outlines = [policy_outline(tree, variables, actions)]
    if suits(policy, [len(variable.values) for variable in variables]):
        if max_lines and count_rules(tree) > _MOST_RULES_FOR_A_LINE * max_lines:
            is_final = False
        elif count_rules(tree) > _FEWEST_RULES_RETESTED:
            other, is_final = small_tree(policy, variables, scope, effort=effort, may_retest=True)
            outlines.append(policy_outline(other, variables, actions))
    if numbered(tuple(actions)) and len(policy) <= _MOST_NODES_STUDIED:
        # Runs form only at the last test of a path, and the fitter knows nothing of them.
        tested = [x for x in tree.tested_variables() if len(variables[x].values) > 2]
        followed = [x for x in tested if levels_of(variables[x])] if len(tree.tested) > 1 else []
        for last in sorted(followed, key=lambda x: -len(variables[x].values))[:2]:
            if rival := tree_ending_in(last, policy, variables, scope):
                outlines.append(policy_outline(rival, variables, actions))
    if len(outlines) == 1:
        return outlines[0], is_final
    sizes = [(not part.complete, part.lines * part.complete) for part in map(HiddenPart, outlines)]
    return outlines[sizes.index(min(sizes))], is_final


def policy_outline(tree: Diagram, variables: Sequence[Variable], actions: Sequence[str]) -> Outline:
    """Where a path comes back to a variable, its branches name only the values that are left."""
    leaf_text = action_text(actions)
    ahead = supports(tree) if len(tree) <= _MOST_NODES_STUDIED else None

    def branches(node: _Node) -> list[Branch]:
        if tree.is_leaf(node.number):
            return []
        position, possible = tree.variable_of(node.number), dict(node.possible)
        variable, below = variables[position], tree.children_of(node.number)
        children = {
            index: _Node(below[index]) for index in possible.get(position, range(len(below)))
        }
        groups = joined(children.items())
        if with_runs := _with_runs(tree, variable, children, actions):
            groups = min(groups, joined(with_runs.items()), key=len)
        found = []
        for child, indices in groups.items():
            known = sorted((possible | {position: tuple(indices)}).items())
            kept = tuple(x for x in known if ahead and ahead[child.number] >> x[0] & 1)
            found.append(branch_of(variable.name, variable, indices, child._replace(possible=kept)))
        return found

    def text(node: _Node) -> str:
        return node.rule or leaf_text(tree.leaves[node.number]) if tree.is_leaf(node.number) else ""

    return Outline(_Node(tree.root), branches, text, len(tree))


def _with_runs(
    tree: Diagram, variable: Variable, children: dict[int, _Node], actions: Sequence[str]
) -> dict[int, _Node] | None:
    """`children`, with one leaf for all the values in each run."""
    members = numbered(tuple(actions))
    if not members or not (levels := levels_of(variable)):
        return None
    order, found = levels.order.tolist(), dict(children)
    leaves = {i: int(tree.leaves[x.number]) for i, x in children.items() if tree.is_leaf(x.number)}
    taken = [members.get(leaves.get(index, -1)) for index in order]
    for run in following_runs(taken):
        part = slice(run.start, run.stop)
        own = cast(list[Member], taken[part])
        rule = run_text(variable.name, levels.numbers[part].tolist(), own, actions)
        found |= dict.fromkeys(order[part], children[order[run.start]]._replace(rule=rule))
    return found

"""Trees as nested JSON objects. docs/cli.md describes them."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from dtreg.model.tree import Leaf, Split, Tree, fold, nodes
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.solution.functions import action_name

Json: TypeAlias = dict[str, Any]

# A tree up to this size is written out in full, so that simple scripts need not follow a "ref".
_MOST_NODES_UNFOLDED = 10_000
# Each test nests two objects, and common parsers stop at 128 levels.
_MOST_TESTS_NESTED = 50


def policy_json(
    policy: Diagram,
    variables: Sequence[Variable],
    actions: Sequence[str],
    scope: Diagram | None,
    subtrees: Json,
    *,
    at_a_glance: bool = False,
) -> Json:
    """`policy` as a small tree."""
    from dtreg.policies.simplify.small_tree import WHOLE_EFFORT, glancing_effort, small_tree

    effort = glancing_effort(policy, scope) if at_a_glance else WHOLE_EFFORT
    tree = small_tree(policy, variables, scope, effort=effort).diagram.to_tree(variables)
    return tree_json(tree, lambda leaf: {"action": action_name(actions, leaf)}, subtrees)


def tree_json(tree: Tree, leaf: Callable[[Any], Json], subtrees: Json) -> Json:
    """Nested objects. What is too deep, or shared in a large tree, moves to `subtrees`."""
    large = fold(tree, lambda _, sizes: 1 + sum(sizes)) > _MOST_NODES_UNFOLDED
    uses = Counter(child for node in nodes(tree) for child in node.children)

    def write(node: Tree, children: list[tuple[Json, int]]) -> tuple[Json, int]:
        written = [child for child, _ in children]
        depth = max((depth + 1 for _, depth in children), default=0)
        if isinstance(node, Leaf):
            item = leaf(node.value)
        elif isinstance(node, Split):
            branches = dict(zip(node.variable.values, written, strict=True))
            item = {"test": node.variable.name, "branches": branches}
        else:
            item = {"sum": written}
        is_number = isinstance(node, Leaf) and isinstance(node.value, float)
        shared = large and uses[node] > 1 and not is_number
        if node is tree or not (shared or depth >= _MOST_TESTS_NESTED):
            return item, depth
        name = f"t{len(subtrees) + 1}"
        subtrees[name] = item
        return {"ref": name}, 0

    return fold(tree, write)[0]

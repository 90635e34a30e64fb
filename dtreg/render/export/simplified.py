"""A simplified policy as a typed tree, which `--policy` reads back."""

from dtreg.commands.simplify import Simplified
from dtreg.formats.spudd.writer import write_policy_tree
from dtreg.render.names import visible
from dtreg.render.simplify_report import facts, notes


def typed_tree(result: Simplified) -> str:
    comments = [f"{term}: {fact}" for term, fact in facts(result)] + notes(result)
    if result.evaluation.value.states is not None and not result.optimum.scope.varies_by_step:
        comments.append("the loss holds for the reachable states: evaluate it with --reachable")
    tree = write_policy_tree(
        result.tree.to_tree(result.variables), result.variables, result.actions
    )
    return "".join(f"// {visible(comment)}\n" for comment in comments) + tree

"""A simplified policy as a file: a typed tree, or a saved solution. `--policy` reads both."""

from collections.abc import Iterable
from os import PathLike, fspath

from dtreg.commands.simplify import Simplified
from dtreg.formats.saved.writing import solution_lines
from dtreg.formats.spudd.writer import write_policy_tree
from dtreg.render.names import visible
from dtreg.render.simplify_report import facts, notes


def file_lines(result: Simplified, path: str | PathLike[str]) -> Iterable[str]:
    is_json = fspath(path).lower().endswith(".json")
    return solution_lines(result.solution) if is_json else [typed_tree(result)]


def typed_tree(result: Simplified) -> str:
    comments = [f"{term}: {fact}" for term, fact in facts(result)] + notes(result)
    if result.evaluation.value.states is not None and not result.optimum.scope.varies_by_step:
        comments.append("the loss holds for the reachable states: evaluate it with --reachable")
    tree = write_policy_tree(
        result.tree.to_tree(result.variables), result.variables, result.actions
    )
    return "".join(f"// {visible(comment)}\n" for comment in comments) + tree

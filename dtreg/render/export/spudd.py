"""A policy or value as a typed tree, which `--policy` and `--value` read back."""

from collections.abc import Iterator

from dtreg.formats.spudd.writer import write_policy_tree, write_value_tree
from dtreg.render.export.exported import Exported


def spudd_lines(exported: Exported) -> Iterator[str]:
    solution = exported.solution
    tree = exported.diagram.to_tree(solution.variables)
    notes = [exported.title, *exported.caveats]
    if exported.is_value:
        text = write_value_tree(tree, solution.variables)
    else:
        text = write_policy_tree(tree, solution.variables, solution.actions)
        if solution.horizon is not None:
            notes.append("--policy follows a typed tree at every step, whatever the steps left")
    yield from (f"// {note}\n" for note in notes)
    yield text

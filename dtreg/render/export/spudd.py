"""A policy or value as a typed tree, which `--policy` and `--value` read back."""

import math
from collections.abc import Iterator

from dtreg.formats.spudd.writer import write_policy_tree, write_value_tree
from dtreg.model.errors import InputError
from dtreg.policies.simplify.small_tree import small_tree
from dtreg.render.export.exported import Exported


def spudd_lines(exported: Exported) -> Iterator[str]:
    solution, variables = exported.solution, exported.solution.variables
    notes = [exported.title, *exported.caveats()]
    if exported.is_value:
        if -math.inf in exported.diagram.leaves:
            raise InputError(
                "some states are worth minus infinity, which a typed tree cannot hold; "
                "choose another format"
            )
        text = write_value_tree(exported.diagram.to_tree(variables), variables)
    else:
        ended = len(solution.actions)
        tree = small_tree(exported.policy, variables, exported.scope, ignored=ended).diagram
        text = write_policy_tree(tree.to_tree(variables), variables, solution.actions)
        if ended in exported.policy.leaves:
            notes.append("in a terminal state no action is taken, whatever this tree says there")
        if solution.horizon is not None:
            notes.append("--policy follows a typed tree at every step, whatever the steps left")
    yield from (f"// {note}\n" for note in notes)
    yield text

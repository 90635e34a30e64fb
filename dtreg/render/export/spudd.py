"""A policy or value as a typed tree, which `--policy` and `--value` read back."""

import math
from collections.abc import Iterator

from dtreg.diagrams.algebra import space_of
from dtreg.formats.spudd.writer import write_policy_tree, write_value_tree
from dtreg.policies.simplify.small_tree import small_tree
from dtreg.render.export.exported import Exported
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Diagram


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
        text = write_policy_tree(_policy(exported).to_tree(variables), variables, solution.actions)
        if ended in exported.policy.leaves:
            notes.append("in a terminal state no action is taken, whatever this tree says there")
        if solution.horizon is not None:
            notes.append("--policy follows a typed tree at every step, whatever the steps left")
    yield from (f"// {note}\n" for note in notes)
    yield text


def _policy(exported: Exported) -> Diagram:
    """A typed tree is followed at every step, so it must decide in the states of every later one.

    A state that the exported step does not cover gets the decision of the first step that does.
    """
    solution, policy, scope = exported.solution, exported.policy, exported.scope
    if solution.simplification:
        return solution.simplification.tree
    if solution.scope.varies_by_step and exported.steps > 1:
        *later, own = solution.scope.by_step[: exported.steps]
        space = space_of(solution.policy.steps[0], solution.variables, later[0])
        store = space.store
        node, covered = space.load(policy), space.load(own)
        for steps_left in range(len(later), 0, -1):
            wider = store.maximum(covered, space.load(later[steps_left - 1]))
            if wider != covered:
                rule = space.load(solution.policy.steps[steps_left - 1])
                node, covered = store.mix(covered, [rule, node]), wider
        policy, scope = space.export(store.restrict(node, covered)), space.export(covered)
    return small_tree(policy, solution.variables, scope, ignored=len(solution.actions)).diagram

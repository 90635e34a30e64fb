"""A policy in the form that shows it best: a tree, or a grid where only that shows all of it."""

from dtreg.render.spans import Spans
from dtreg.render.text.trees import policy_lines
from dtreg.solution.solution import Solution, policy_for

# No terminal has room for more, so the values of a wider variable are not even read.
_MOST_VALUES_IN_A_GRID = 2_000


def tree_or_grid(
    solution: Solution, steps_left: int | None, max_lines: int, may_be_grid: bool = True
) -> Spans:
    policy, scope = policy_for(solution, steps_left), solution.scope.at(steps_left)
    assert policy is not None
    variables = solution.variables
    tree = policy_lines(policy, variables, solution.actions, scope, max_lines)
    widths = [len(variables[x].values) for x in policy.tested_variables()]
    if (
        may_be_grid
        and 0 < len(widths) <= 2
        and max(widths) <= _MOST_VALUES_IN_A_GRID
        and tree.is_cut
    ):
        from dtreg.render.pictures.framing import Framing, plane_of
        from dtreg.render.text.grid import Grid

        step = steps_left or (len(solution.policy.steps) if solution.horizon else None)
        if (grid := Grid(plane_of(solution, False, step, Framing()))).is_whole:
            return grid
        tree.advice = "--show grid draws a map"
    return tree

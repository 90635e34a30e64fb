"""A policy or value as CSV: a row for each path, with an empty cell where any value will do."""

from collections.abc import Iterator

from dtreg.formats.states.csv_cells import text_cell, unused_title
from dtreg.policies.simplify.trees import count_rules
from dtreg.render.export.exported import Exported
from dtreg.render.numbers import format_count
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.warnings import warn
from dtreg.solution.completions import EVERYWHERE, descend, outcomes

_ROWS_OF_A_SPREADSHEET = 1 << 20


def rule_lines(exported: Exported) -> Iterator[str]:
    """The rules exclude each other. One that holds no solved state is left out."""
    diagram, solution, scope = exported.diagram, exported.solution, exported.scope
    if (rules := count_rules(diagram, joined=False)) > _ROWS_OF_A_SPREADSHEET:
        message = f"there are up to {format_count(rules)} rules; the other formats share subtrees"
        warn(message)
    names = [variable.name for variable in solution.variables]
    title = unused_title("value" if exported.is_value else "action", names)
    yield ",".join(map(text_cell, [*names, title])) + "\n"
    cells = [[*map(text_cell, variable.values), ""] for variable in solution.variables]
    actions = [*map(text_cell, solution.actions), ""]
    stack = [(diagram.root, [-1] * len(names))]
    while stack:
        checkpoint()
        node, state = stack.pop()
        if scope is not None and next(outcomes(EVERYWHERE, state, scope), None) is None:
            continue
        node = descend(diagram, node, state)
        if diagram.is_leaf(node):
            leaf = float(diagram.leaves[node])
            result = repr(leaf) if exported.is_value else actions[int(leaf)]
            yield ",".join([*map(list.__getitem__, cells, state), result]) + "\n"
            continue
        position = diagram.variable_of(node)
        for index, child in reversed(list(enumerate(diagram.children_of(node)))):
            extended = state.copy()
            extended[position] = index
            stack.append((child, extended))

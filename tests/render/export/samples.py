"""Solutions with the richer forms, built without any engine."""

import math

from dtreg.model.tree import ONE, split
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from tests.solution.samples import FLOOR, LIFT, lift, solution_of, with_scope

CELLS = 20_000
ACTIONS = ("back", "go(on)")


def corridor():
    """The first cell is a dead end and the last is terminal. Each has a value of its own."""
    variables = [Variable("at(x1,y2)", range(CELLS)), Variable("lit", [True, False])]
    value = Diagram.from_lists([-math.inf, *range(1, CELLS)], [0], [range(CELLS)])
    policy = Diagram.from_lists([0, 1, 2], [0], [[0] * 5 + [1] * (CELLS - 6) + [2]])
    return solution_of(variables, ACTIONS, value, [policy], discount=1.0)


def widening():
    """The lift starts on f1, and can be anywhere by the last step."""
    solution = lift(horizon=2)
    anywhere, start = (
        Diagram.from_tree(tree, LIFT) for tree in (ONE, split(FLOOR, {"f1": 1, "f2": 0, "f3": 0}))
    )
    return with_scope(solution, start, [anywhere, start])

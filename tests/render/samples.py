"""Solutions over numbers, from tables and without any engine."""

import numpy as np

from dtreg.diagrams.arrays import diagram_of_array
from dtreg.model.variable import Variable
from tests.solution.samples import solution_of


def tabled(levels, actions, *policies, value=None, scope=None, **fields):
    """Each table has an axis for each variable. Several policies make a horizon."""
    variables = [Variable(name, map(str, values)) for name, values in levels.items()]

    def diagram(table):
        return diagram_of_array(np.asarray(table, float).ravel(), variables)

    return solution_of(
        variables,
        list(actions),
        diagram(policies[0] if value is None else value),
        list(map(diagram, policies)),
        None if scope is None else diagram(scope),
        horizon=len(policies) if policies[1:] else None,
        **fields,
    )


def rental(side=21):
    """The actions' numbers run from -5 to 5, and are declared out of order."""
    a, b = np.indices((side, side))
    moved = ((a - b) // 3).clip(-5, 5)
    actions = [f"move_{k}" for k in (*range(6), *range(-5, 0))]
    return tabled({"a": range(side), "b": range(side)}, actions, moved % 11, value=a + 2.0 * b)


def marked():
    """x = 0 is a dead end, (3, 2) is terminal, and (2, 0) is not solved. z = hi swaps actions."""
    x, y, z = np.indices((4, 3, 2))
    return tabled(
        {"x": range(4), "y": range(3), "z": ["lo", "hi"]},
        ["north", "east"],
        np.where((x == 3) & (y == 2), 2, (x > y) ^ z),
        value=np.where(x == 0, -np.inf, x + y + z),
        scope=(x != 2) | (y != 0),
    )


def maze():
    cells = [(x, y) for y in (1, 0) for x in (2, 0, 1) if (x, y) != (1, 0)]
    return tabled({"at": cells}, ["north", "east"], [y for _, y in cells])


def by_step():
    stock = np.arange(9)
    orders = [(2 * steps - stock).clip(0) for steps in (1, 2, 3)]
    return tabled({"stock": stock}, [f"order_{k}" for k in range(9)], *orders)

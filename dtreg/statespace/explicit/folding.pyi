from collections.abc import Callable

from dtreg.solution.diagram import Indices
from dtreg.statespace.explicit.program import Keys

def fold(
    keys: Keys,
    leaves: Indices,
    leaf_count: int,
    fields: Indices,
    outside: int,
    reserve: Callable[[int], None],
) -> tuple[Indices, Indices]:
    """The level and the children of each test, numbered as in a `Diagram`.

    `keys` ascend, and lead to `leaves`. `fields` has a row for each level, from the top. A state
    that is not listed leads to the leaf `outside`, or where that is -1, to whichever is simplest.
    """

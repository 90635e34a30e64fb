"""The classes of states in which every action gains the same, apart from a common reward."""

from typing import NamedTuple

from dtreg.engines.dense.numbering import Integers, Longs
from dtreg.solution.diagram import Floats, Indices


class Cases(NamedTuple):
    """Each case is in a class of the head, of the tail and of the costs, and they go by head.

    The tables are flat, with a row for each such class. `references` has a column for each group
    of actions, and `leaves` and `costs` have one for each action.
    """

    head: Indices
    tail: Indices
    cost: Indices
    references: Longs
    leaves: Indices
    costs: Floats
    groups: Longs
    group_count: int
    discount: float

    def pairs(
        self, cases: Integers | slice, actions: Integers | int
    ) -> tuple[Longs, Indices, Floats]:
        """For each case with its action: the block, the tail's distribution and the cost."""
        count = len(self.groups)
        return (
            self.references.reshape(-1, self.group_count)[self.head[cases], self.groups[actions]],
            self.leaves.reshape(-1, count)[self.tail[cases], actions],
            self.costs.reshape(-1, count)[self.cost[cases], actions],
        )

"""The states for which a result holds. Outside them a value or a policy is arbitrary."""

from collections.abc import Sequence
from dataclasses import dataclass

from dtreg.solution.diagram import Diagram


@dataclass(frozen=True, eq=False, repr=False)
class Scope:
    """`states` have a value and a first decision. None means every state.

    Usually no action leaves `states`, and they serve at every step. Where a solve has looked only
    as far as the horizon, `by_step[k - 1]` holds the states that can occur with k steps left.

    If it `is_pruned`, then `states` are those that the policy leads to, and other actions leave.
    """

    states: Diagram | None = None
    by_step: Sequence[Diagram] = ()
    is_pruned: bool = False

    @property
    def varies_by_step(self) -> bool:
        return bool(self.by_step)

    @property
    def widest(self) -> Diagram | None:
        """The states in which a decision can be needed at any step: those of the last step."""
        return self.at(1)

    def at(self, steps_left: int | None) -> Diagram | None:
        """The states that have a decision with so many steps left, by default the first."""
        return self.by_step[steps_left - 1] if steps_left and self.by_step else self.states

    def last_steps(self, count: int) -> "Scope":
        """The scope of the last `count` steps of the horizon, taken as a problem of their own."""
        by_step = self.by_step[:count]
        return Scope(by_step[-1], by_step) if by_step else Scope(self.states)


EVERY_STATE = Scope()

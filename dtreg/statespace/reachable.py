"""The state space of a solve: what exploration found, in a form that no reader can change."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from dtreg.diagrams.algebra import count_states
from dtreg.model.domain import Domain
from dtreg.solution.diagram import Diagram
from dtreg.solution.scope import Scope

if TYPE_CHECKING:
    from dtreg.statespace.explicit.explorer import StateSpaceExplorer
    from dtreg.statespace.explicit.graph import Layer


class Handover:
    """An unfinished explicit search. Whoever takes it may go on with it, or free its memory."""

    def __init__(self, explorer: "StateSpaceExplorer | None" = None) -> None:
        self._explorer = explorer

    def take(self) -> "StateSpaceExplorer | None":
        explorer, self._explorer = self._explorer, None
        return explorer


@dataclass(frozen=True, eq=False)
class ReachableStates:
    """The `count` states in the set `members` are those that engines must look at.

    None means every state. Without `layers`, no action leaves the set.
    """

    members: Diagram | None
    count: int
    scope: Scope
    """The states for which results are wanted."""
    explorer: "StateSpaceExplorer | None" = None
    """The explicit search, with the transition graph, if it was the one that finished."""
    layers: "Sequence[Layer]" = ()
    """Where that search stopped at the horizon, how far it had come after each step."""
    unfinished: Handover = field(default_factory=Handover)
    covers_init: bool = True
    """Whether the scope holds every state that the domain's `init` can give."""
    start: Diagram | None = None
    """If not None, a value and a first decision for these states alone would satisfy the user."""
    is_narrowed: bool = False
    """Whether the scope has been cut down to `start`."""

    @staticmethod
    def of(domain: Domain, members: Diagram | None = None) -> "ReachableStates":
        """For a set that no action leaves, and by default for every state."""
        count = domain.state_count if members is None else count_states(members, domain.state_count)
        return ReachableStates(members, count, Scope(members))

    def without_graph(self) -> "ReachableStates":
        """The same states, for a task whose transitions differ from those that were explored."""
        return replace(self, explorer=None, unfinished=Handover())

    def last_steps(self, count: int) -> "ReachableStates":
        """For the last `count` steps of the horizon, which need not begin at `init`."""
        return replace(self, scope=self.scope.last_steps(count), covers_init=False)

    def narrowed(self, horizon: int, backups: int) -> "ReachableStates":
        """With the first decision for `start` alone, and so the last of a run that was stopped."""
        assert self.scope.states and self.start
        steps = range(1, horizon + 1)
        by_step = [self.start if n in (backups, horizon) else self.scope.states for n in steps]
        return replace(self, scope=Scope(self.start, by_step), is_narrowed=True)

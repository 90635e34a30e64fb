"""The state space of a solve: what exploration found, in a form that no reader can change."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from dtreg.diagrams.algebra import count_states
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf
from dtreg.solution.diagram import Diagram
from dtreg.solution.scope import Scope
from dtreg.transforms.normalise import Task

if TYPE_CHECKING:
    from dtreg.statespace.explicit.explorer import StateSpaceExplorer
    from dtreg.statespace.explicit.graph import Layer

GAIN_WORTH_STEP_SCOPES = 4
"""To stop at the horizon must promise this many times fewer states than the closed set has."""
SPENT_ON_A_BETTER_SET = 3e8
"""The nanoseconds of counted work for which a search goes on, once it has a set that would do."""


def steps_with_successors(task: Task) -> int:
    """If all states are worth the same at the end, it does not matter where the last step leads."""
    assert task.horizon
    # The same states must serve for a measure, which is counted in a terminal state there too.
    is_counted = bool(task.source.measures) and task.terminal is not None
    return task.horizon - (isinstance(task.start_value, Leaf) and not is_counted)


def layers_to_the_horizon(explorer: "StateSpaceExplorer", horizon: int) -> "Sequence[Layer]":
    """End an explicit search that is not closed, and has taken `steps_with_successors` steps."""
    if len(explorer.layers) <= horizon:
        explorer.end_without_successors()
    return explorer.layers[: horizon + 1]


class Handover:
    """An unfinished explicit search. Whoever takes it may go on with it, or free its memory."""

    def __init__(self, explorer: "StateSpaceExplorer | None" = None) -> None:
        self._explorer = explorer

    def take(self) -> "StateSpaceExplorer | None":
        explorer, self._explorer = self._explorer, None
        return explorer


@dataclass(frozen=True, eq=False, repr=False)
class ReachableStates:
    """The `count` states in the set `members` are those that engines must look at.

    None means every state. Unless the set `is_closed`, actions may leave it. With k steps left, a
    backup is then right only in `scope.at(k)`, and an engine may put any finite value on the states
    outside `members`.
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
    is_closed: bool = True
    """Whether no action leaves `members`. If one may, the search has stopped at the horizon."""

    @property
    def deciding(self) -> Diagram | None:
        """The members that can need a decision. Any other may allow no action."""
        return self.members if self.is_closed else self.scope.widest

    @staticmethod
    def of(domain: Domain, members: Diagram | None = None) -> "ReachableStates":
        """For a set that no action leaves, and by default for every state."""
        count = domain.state_count if members is None else count_states(members, domain.state_count)
        return ReachableStates(members, count, Scope(members))

    @staticmethod
    def listed_by(explorer: "StateSpaceExplorer") -> "ReachableStates":
        """For an explicit search that is closed, which this ends."""
        members = explorer.found.set_of(explorer.states)
        return ReachableStates(members, explorer.states, Scope(members), explorer)

    def without_graph(self) -> "ReachableStates":
        """The same states, for a task whose transitions differ from those that were explored."""
        return replace(self, explorer=None, unfinished=Handover())

    def for_other_rewards(self) -> "ReachableStates":
        """The same states, without the graph that was explored, since it holds the costs."""
        return replace(self.without_graph(), layers=())

    def last_steps(self, count: int) -> "ReachableStates":
        """For the last `count` steps of the horizon, which need not begin at `init`."""
        # An unfinished search counts its steps from the start of the whole horizon.
        unfinished = self.unfinished if self.is_closed else Handover()
        scope = self.scope.last_steps(count)
        return replace(self, scope=scope, covers_init=False, unfinished=unfinished)

    def narrowed(self, horizon: int, backups: int) -> "ReachableStates":
        """With the first decision for `start` alone, and so the last of a run that was stopped."""
        assert self.scope.states and self.start
        steps = range(1, horizon + 1)
        by_step = [self.start if n in (backups, horizon) else self.scope.states for n in steps]
        return replace(self, scope=Scope(self.start, by_step), is_narrowed=True)

"""What is known of the states to solve, before an engine is built."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dtreg.diagrams.algebra import count_states
from dtreg.solution.diagram import Diagram
from dtreg.transforms.normalise import Task

if TYPE_CHECKING:
    from dtreg.engines.cluster.cluster import Cluster
    from dtreg.statespace.explicit.explorer import StateSpaceExplorer
    from dtreg.statespace.explicit.graph import Layer


class ReachableStates:
    """`members` holds every state that a solve must look at. None means all.

    `listing` is as far as one got. With `layers` it stops at the horizon, and has a layer for each
    step up to it; without, no action leaves `members`. A dense solve runs on `cluster`, if any.
    """

    def __init__(
        self,
        members: Diagram | None = None,
        listing: "StateSpaceExplorer | None" = None,
        layers: "Sequence[Layer]" = (),
        cluster: "Cluster | None" = None,
    ) -> None:
        self.members, self.listing, self.layers, self.cluster = members, listing, layers, cluster
        self._count = listing.states if listing and listing.is_closed and not layers else 0

    @property
    def is_listed(self) -> bool:
        return bool(self.listing and (self.listing.is_closed or self.layers))

    def count(self, task: Task) -> int:
        if self.members is None:
            return task.state_count
        self._count = self._count or count_states(self.members, task.state_count)
        return self._count

    def drop_unfinished_listing(self) -> None:
        """So that its memory goes as soon as whoever took it over abandons it."""
        if not self.is_listed:
            self.listing = None

    @property
    def step_scopes(self) -> Sequence[Diagram]:
        if not (self.listing and self.layers):
            return ()
        from dtreg.statespace.explicit.graph import StepScopes

        return StepScopes(self.listing.graph.states, [x.states for x in self.layers[-2::-1]])

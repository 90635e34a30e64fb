"""Finding the states to solve, by a race between listing them and a search on diagrams.

Each gets turns of growing length. Work is counted and not timed, so every run ends the same way.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from dtreg.diagrams.algebra import count_states
from dtreg.diagrams.backend import NANOSECONDS_PER_STEP
from dtreg.engines.attempts import unless_too_large
from dtreg.model.tree import Leaf
from dtreg.runtime.limits import while_doing
from dtreg.runtime.phases import announce
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram
from dtreg.statespace.explicit.kernel import IS_COMPILED
from dtreg.statespace.reachable import ReachableStates
from dtreg.statespace.symbolic.reachability import SymbolicReachability
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import NoActionError, without_stuck_states

if TYPE_CHECKING:
    from dtreg.statespace.explicit.explorer import StateSpaceExplorer
    from dtreg.statespace.explicit.graph import Layer

# In nanoseconds.
_FIRST_TURN, _LONGEST_TURN = 2e7, 1e9
_SPENT_BEYOND_THE_HORIZON = 3e8
_MOST_FOR_A_HORIZON = 6e10

_MOST_STARTS_TO_LIST = 1 << 20
# The states within the horizon are listed if the whole closure is this many times larger.
_GAIN_WORTH_STEP_SCOPES = 4


def survey(task: Task, starts: Diagram, within_horizon: bool = False) -> ReachableStates:
    """What `starts` can reach. With `within_horizon`, what lies beyond it may be left out."""
    steps = task.horizon if within_horizon and task.horizon else math.inf
    race = _Race(task, starts, steps)
    with while_doing(race.progress):
        return _winner(race)


def _winner(race: "_Race") -> ReachableStates:
    turn = _FIRST_TURN
    while True:
        alone = race.listing is None
        if alone or turn == _FIRST_TURN:
            is_listed = race.list_for(turn)
            members = None if is_listed else race.search_for(turn, alone)
        else:
            is_listed, members = side_by_side(
                partial(race.list_for, turn), partial(race.search_for, turn, alone)
            )
        if members is not None and not is_listed:
            is_listed = race.list_if_fewer_than(members)
        if is_listed and (found := unless_too_large(race.listed)) is not None:
            return found
        if members is not None:
            return race.searched(members)
        turn = min(2 * turn, _LONGEST_TURN)


class _Race:
    def __init__(self, task: Task, starts: Diagram, steps: float) -> None:
        self._task, self._starts, self._steps = task, starts, steps
        self._closure: SymbolicReachability | None = None
        self._is_search_too_large, self._found = False, 0
        self.listing: StateSpaceExplorer | None = None
        if IS_COMPILED and count_states(starts, task.state_count) <= _MOST_STARTS_TO_LIST:
            from dtreg.statespace.explicit import explorer as listing

            self.listing = listing.StateSpaceExplorer(task, starts)
        # Where V0 is one number, it does not matter where the last step leads.
        self._steps_with_successors = steps - isinstance(task.start_value, Leaf)

    def progress(self) -> str:
        return "finding the reachable states" + f", {self._found:,} so far" * bool(self._found)

    def search_for(self, nanoseconds: float, alone: bool) -> Diagram | None:
        """The two share the memory, so the search has failed only once it has had all of it."""

        def search() -> tuple[Diagram | None]:
            self._closure = self._closure or SymbolicReachability(self._task, self._starts)
            return (self._closure.advance(nanoseconds / NANOSECONDS_PER_STEP),)

        if alone:
            return search()[0]
        found = None if self._is_search_too_large else unless_too_large(search)
        if found is None:
            self._closure, self._is_search_too_large = None, True
        return found and found[0]

    def list_for(self, nanoseconds: float) -> bool:
        if self.listing is None:
            return False
        self._found = self.listing.states
        announce(self.progress())
        done = unless_too_large(
            partial(self.listing.advance, nanoseconds, self._steps_with_successors)
        )
        if done is None:
            self.listing = None
        return bool(done)

    def list_if_fewer_than(self, members: Diagram) -> bool:
        """Go on to the horizon, for as long as that promises far fewer states than `members`."""
        most = count_states(members, self._task.state_count) / _GAIN_WORTH_STEP_SCOPES
        while self.listing is not None and self._steps < math.inf:
            expected = self._expected_states(self.listing)
            cost = self.listing.cost_for(expected)
            if expected > most or self.listing.work + sum(cost) > _MOST_FOR_A_HORIZON:
                break
            if self.list_for(min(self.listing.work, _LONGEST_TURN)):
                return True
        return False

    def searched(self, members: Diagram) -> ReachableStates:
        try:
            without_stuck_states(self._task, members)
        except NoActionError:
            # The state may lie beyond the horizon, where it does no harm.
            if self.listing is None or self._steps == math.inf:
                raise
            self.listing.advance(math.inf, self._steps_with_successors)
            return self.listed()
        return ReachableStates(members, self.listing)

    def listed(self) -> ReachableStates:
        listing, self.listing = self.listing, None
        assert listing is not None
        self._closure = None
        self._try_to_close(listing)
        layers: Sequence[Layer] = ()
        if not listing.is_closed:
            if len(listing.layers) <= self._steps:
                listing.end_without_successors()
            layers = listing.layers[: int(self._steps) + 1]
        count = layers[int(self._steps_with_successors)].states if layers else listing.states
        return ReachableStates(listing.graph.states.set_of(count), listing, layers)

    def _try_to_close(self, listing: "StateSpaceExplorer") -> None:
        """A closed set is worth a little more time, since each of its states gets a value."""
        with suppress(NoActionError):  # it comes up again, if it lies within the horizon
            listing.advance(_SPENT_BEYOND_THE_HORIZON)

    def _expected_states(self, listing: "StateSpaceExplorer") -> float:
        """Within the horizon, if each layer outgrows the last by as much as the latest did."""
        counts = [*(layer.states for layer in listing.layers[-2:]), listing.states]
        growth = max(after / before for before, after in pairwise(counts))
        steps_to_go = self._steps_with_successors - len(listing.layers) + 1
        return counts[-2] * math.exp(min(math.log(growth) * steps_to_go, 100))

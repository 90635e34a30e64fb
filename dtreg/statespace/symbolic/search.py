"""The symbolic search of a solve: for the closed set, or else for what the horizon can reach.

The closed set is preferred, since each of its states gets a value. A counter spoils it in one of
two ways. It runs to the end of its range, where no action is allowed; or it makes the closed set
far larger than the part that can occur within the horizon.
"""

from dataclasses import replace
from functools import cached_property

from dtreg.diagrams.backend import NANOSECONDS_PER_STEP
from dtreg.model.action import parents
from dtreg.solution.diagram import Diagram
from dtreg.solution.scope import Scope
from dtreg.statespace.reachable import (
    GAIN_WORTH_STEP_SCOPES,
    SPENT_ON_A_BETTER_SET,
    ReachableStates,
    steps_with_successors,
)
from dtreg.statespace.symbolic.reachability import BoundedReachability, SymbolicReachability
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import NoActionError, without_stuck_states

# A closed set of no more states is cheap enough to solve, however few the horizon reaches.
_SMALL_CLOSED_SET = 1 << 20


class SymbolicSearch:
    """Without a `horizon`, only the closed set will do."""

    def __init__(self, task: Task, starts: Diagram, horizon: int | None) -> None:
        self._task, self._starts, self._horizon = task, starts, horizon
        self._closing: SymbolicReachability | None = SymbolicReachability(task, starts)
        self._bounded: BoundedReachability | None = None
        self._spent = SPENT_ON_A_BETTER_SET / NANOSECONDS_PER_STEP
        # Breadth-first search is usually the dearer, so it waits for a sign of a counter.
        if horizon and any(len(variable.values) > horizon for variable in task.variables):
            self._bounded = self._bounded_search()

    def advance(self, nanoseconds: float) -> ReachableStates | None:
        """None means that there is more to do. Raises `NoActionError` for a state that counts.

        Once one search has finished, the other may do as much work as has been done so far.
        """
        steps = nanoseconds / NANOSECONDS_PER_STEP
        self._spent += steps
        share = steps / 2 if self._closing and self._bounded else steps
        closed, bounded = self._closed_set(share), None
        if closed is None:
            if (bounded := self._bounded_set(share)) is None or bounded.is_closed:
                return bounded
            closed = self._closed_set(self._spent)
        elif closed.count > _SMALL_CLOSED_SET:
            bounded = self._bounded_set(self._spent)
        if closed is None or bounded is None:
            return closed or bounded
        is_too_large = closed.count > max(_SMALL_CLOSED_SET, GAIN_WORTH_STEP_SCOPES * bounded.count)
        return bounded if is_too_large else closed

    def _closed_set(self, steps: float) -> ReachableStates | None:
        if self._closing is None or (members := self._closing.advance(steps)) is None:
            return None
        self._closing = None
        try:
            without_stuck_states(self._task, members)
        except NoActionError:
            # The state that allows no action may lie beyond the horizon, where it does no harm.
            if not self._horizon:
                raise
            self._bounded = self._bounded or self._bounded_search()
            return None
        return ReachableStates.of(self._task, members)

    def _bounded_set(self, steps: float) -> ReachableStates | None:
        if self._bounded is None or (within := self._bounded.advance(steps)) is None:
            return None
        assert self._horizon
        self._bounded, found = None, ReachableStates.of(self._task, within[-1])
        if len(within) <= self._depth:
            without_stuck_states(self._task, found.members)
            return found
        scope = Scope(self._starts, within[self._horizon - 1 :: -1])
        without_stuck_states(self._task, scope.widest)
        return replace(found, scope=scope, is_closed=False)

    def _bounded_search(self) -> BoundedReachability:
        return BoundedReachability(self._task, self._starts, self._depth)

    @cached_property
    def _depth(self) -> int:
        """A cost on the outcome needs the last step's successors, even if their value does not."""
        assert self._horizon
        reads_outcome = any(parents(action.cost, primed=True) for action in self._task.actions)
        return self._horizon if reads_outcome else steps_with_successors(self._task)

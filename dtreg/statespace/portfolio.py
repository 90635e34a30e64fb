"""Reachability by an algorithm portfolio (Gomes and Selman, 2001) of two searches.

Explicit breadth-first search and symbolic image computation are each hopeless on some models that
the other finds easy. So they run side by side, in turns of growing length, until one finishes. Work
is counted and not timed, so every run ends in the same way.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from dtreg.diagrams.algebra import count_states
from dtreg.diagrams.backend import NANOSECONDS_PER_STEP
from dtreg.model.tree import Leaf
from dtreg.runtime.limits import unless_out_of_memory, while_doing
from dtreg.runtime.phases import announce
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram
from dtreg.solution.scope import Scope
from dtreg.statespace.explicit import IS_COMPILED
from dtreg.statespace.reachable import Handover, ReachableStates
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import NoActionError, without_stuck_states

if TYPE_CHECKING:
    from dtreg.statespace.explicit.explorer import StateSpaceExplorer
    from dtreg.statespace.explicit.graph import Layer
    from dtreg.statespace.symbolic.reachability import SymbolicReachability

# These are nanoseconds of counted work.
_FIRST_TURN, _LONGEST_TURN = 2e7, 1e9
_SPENT_BEYOND_THE_HORIZON = 3e8
_MOST_FOR_A_HORIZON = 6e10

_MOST_EXPLICIT_STARTS = 1 << 20
# A search that stops at the horizon must promise this many times fewer states than the closed set.
_GAIN_WORTH_STEP_SCOPES = 4


def reachable_from(task: Task, starts: Diagram, within_horizon: bool = False) -> ReachableStates:
    """What `starts` can reach. With `within_horizon`, what lies beyond it may be left out."""
    steps = task.horizon if within_horizon and task.horizon else math.inf
    portfolio = _Portfolio(task, starts, steps)
    with while_doing(portfolio.progress):
        return portfolio.run()


class _Portfolio:
    """The explicit search may stop after `steps` steps. The symbolic one finds the closed set."""

    def __init__(self, task: Task, starts: Diagram, steps: float) -> None:
        self._task, self._starts, self._steps = task, starts, steps
        self._symbolic: SymbolicReachability | None = None
        self._is_symbolic_too_large, self._found = False, 0
        self._explorer: StateSpaceExplorer | None = None
        if IS_COMPILED and count_states(starts, task.state_count) <= _MOST_EXPLICIT_STARTS:
            from dtreg.statespace.explicit import explorer

            self._explorer = explorer.StateSpaceExplorer(task, starts)
        # If all states are worth the same at the end, it does not matter where the last step leads.
        self._steps_with_successors = steps - isinstance(task.start_value, Leaf)

    def progress(self) -> str:
        return "finding the reachable states" + f", {self._found:,} so far" * bool(self._found)

    def run(self) -> ReachableStates:
        turn = _FIRST_TURN
        while True:
            alone = self._explorer is None
            if alone or turn == _FIRST_TURN:
                is_explored = self._explicit_turn(turn)
                members = None if is_explored else self._symbolic_turn(turn, alone)
            else:
                is_explored, members = side_by_side(
                    partial(self._explicit_turn, turn), partial(self._symbolic_turn, turn, alone)
                )
            if members is not None and not is_explored:
                is_explored = self._explore_to_the_horizon_if_fewer_than(members)
            if is_explored and (found := unless_out_of_memory(self._explicit_result)) is not None:
                return found
            if members is not None:
                return self._symbolic_result(members)
            turn = min(2 * turn, _LONGEST_TURN)

    def _symbolic_turn(self, nanoseconds: float, alone: bool) -> Diagram | None:
        """The searches share the memory, so this one fails only once it has had all of it."""
        from dtreg.statespace.symbolic.reachability import SymbolicReachability

        def search() -> tuple[Diagram | None]:
            self._symbolic = self._symbolic or SymbolicReachability(self._task, self._starts)
            return (self._symbolic.advance(nanoseconds / NANOSECONDS_PER_STEP),)

        if alone:
            return search()[0]
        found = None if self._is_symbolic_too_large else unless_out_of_memory(search)
        if found is None:
            self._symbolic, self._is_symbolic_too_large = None, True
        return found and found[0]

    def _explicit_turn(self, nanoseconds: float) -> bool:
        """Search on, and say whether the search has finished."""
        if self._explorer is None:
            return False
        self._found = self._explorer.states
        announce(self.progress())
        done = unless_out_of_memory(
            partial(self._explorer.advance, nanoseconds, self._steps_with_successors)
        )
        if done is None:
            self._explorer = None
        return bool(done)

    def _explore_to_the_horizon_if_fewer_than(self, members: Diagram) -> bool:
        """Go on for as long as the horizon promises far fewer states than `members` has."""
        most = count_states(members, self._task.state_count) / _GAIN_WORTH_STEP_SCOPES
        while self._explorer is not None and self._steps < math.inf:
            expected = self._expected_states(self._explorer)
            cost = self._explorer.cost_for(expected)
            if expected > most or self._explorer.work + sum(cost) > _MOST_FOR_A_HORIZON:
                break
            if self._explicit_turn(min(self._explorer.work, _LONGEST_TURN)):
                return True
        return False

    def _symbolic_result(self, members: Diagram) -> ReachableStates:
        try:
            without_stuck_states(self._task, members)
        except NoActionError:
            # The state that allows no action may lie beyond the horizon, where it does no harm.
            if self._explorer is None or self._steps == math.inf:
                raise
            self._explorer.advance(math.inf, self._steps_with_successors)
            return self._explicit_result()
        found = ReachableStates.of(self._task, members)
        return replace(found, unfinished=Handover(self._explorer))

    def _explicit_result(self) -> ReachableStates:
        from dtreg.statespace.explicit.graph import StepScopes

        explorer, self._explorer, self._symbolic = self._explorer, None, None
        assert explorer is not None
        self._try_to_close(explorer)
        if explorer.is_closed:
            members = explorer.graph.states.set_of(explorer.states)
            return ReachableStates(members, explorer.states, Scope(members), explorer)
        if len(explorer.layers) <= self._steps:
            explorer.end_without_successors()
        layers: Sequence[Layer] = explorer.layers[: int(self._steps) + 1]
        states, count = explorer.graph.states, layers[int(self._steps_with_successors)].states
        scope = Scope(self._starts, StepScopes(states, [layer.states for layer in layers[-2::-1]]))
        return ReachableStates(states.set_of(count), count, scope, explorer, layers)

    def _try_to_close(self, explorer: "StateSpaceExplorer") -> None:
        """A closed set is worth a little more time, since each of its states gets a value."""
        # A state that allows no action is reported later, if it lies within the horizon.
        with suppress(NoActionError):
            explorer.advance(_SPENT_BEYOND_THE_HORIZON)

    def _expected_states(self, explorer: "StateSpaceExplorer") -> float:
        """The states within the horizon, if each layer outgrows the last as the latest did."""
        counts = [*(layer.states for layer in explorer.layers[-2:]), explorer.states]
        growth = max(after / before for before, after in pairwise(counts))
        steps_to_go = self._steps_with_successors - len(explorer.layers) + 1
        return counts[-2] * math.exp(min(math.log(growth) * steps_to_go, 100))

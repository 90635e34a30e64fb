"""Reachability by an algorithm portfolio (Gomes and Selman, 2001) of two searches.

Explicit breadth-first search and symbolic image computation are each hopeless on some models that
the other finds easy. So they run side by side, in turns of growing length, until one finishes. Work
is counted and not timed, so every run ends in the same way.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from dtreg.diagrams.algebra import count_states
from dtreg.runtime.limits import unless_out_of_memory, while_doing
from dtreg.runtime.phases import announce
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram
from dtreg.solution.scope import Scope
from dtreg.statespace.explicit import IS_COMPILED
from dtreg.statespace.reachable import (
    GAIN_WORTH_STEP_SCOPES,
    SPENT_ON_A_BETTER_SET,
    Handover,
    ReachableStates,
    layers_to_the_horizon,
    steps_with_successors,
)
from dtreg.transforms.normalise import Task
from dtreg.transforms.stuck import NoActionError

if TYPE_CHECKING:
    from dtreg.statespace.explicit.explorer import StateSpaceExplorer
    from dtreg.statespace.symbolic.search import SymbolicSearch

# These are nanoseconds of counted work.
_FIRST_TURN, _LONGEST_TURN = 2e7, 1e9
_MOST_FOR_A_HORIZON = 6e10

_MOST_EXPLICIT_STARTS = 1 << 20
# Counted work leaves out that a state of more variables takes longer to store and to read.
_VARIABLES_IN_A_USUAL_STATE = 128


def reachable_from(task: Task, starts: Diagram, within_horizon: bool = False) -> ReachableStates:
    """What `starts` can reach. With `within_horizon`, what lies beyond it may be left out."""
    portfolio = _Portfolio(task, starts, task.horizon if within_horizon else None)
    with while_doing(portfolio.progress):
        return portfolio.run()


class _Portfolio:
    """With a `horizon`, either search may stop there. Without one, they find the closed set."""

    def __init__(self, task: Task, starts: Diagram, horizon: int | None) -> None:
        self._task, self._starts, self._horizon = task, starts, horizon
        self._symbolic: SymbolicSearch | None = None
        self._is_symbolic_too_large, self._found = False, 0
        self._explorer: StateSpaceExplorer | None = None
        if IS_COMPILED and count_states(starts, task.state_count) <= _MOST_EXPLICIT_STARTS:
            from dtreg.statespace.explicit import explorer

            self._explorer = explorer.StateSpaceExplorer(task, starts)
        self._steps_with_successors = steps_with_successors(task) if horizon else math.inf

    def progress(self) -> str:
        return "finding the reachable states" + f", {self._found:,} so far" * bool(self._found)

    def run(self) -> ReachableStates:
        turn = _FIRST_TURN
        while True:
            alone = self._explorer is None
            if alone or turn == _FIRST_TURN:
                is_explored = self._explicit_turn(turn)
                symbolic = None if is_explored else self._symbolic_turn(turn, alone)
            else:
                is_explored, symbolic = side_by_side(
                    partial(self._explicit_turn, turn), partial(self._symbolic_turn, turn, alone)
                )
            if symbolic is not None and symbolic.is_closed and not is_explored:
                is_explored = self._explore_to_the_horizon_if_fewer_than(symbolic.count)
            if is_explored and (found := unless_out_of_memory(self._explicit_result)) is not None:
                return found
            if symbolic is not None:
                return replace(symbolic, unfinished=Handover(self._explorer))
            turn = min(2 * turn, _LONGEST_TURN)

    def _symbolic_turn(self, nanoseconds: float, alone: bool) -> ReachableStates | None:
        """The searches share the memory, so this one fails only once it has had all of it."""
        from dtreg.statespace.symbolic.search import SymbolicSearch

        def search() -> tuple[ReachableStates | None]:
            if self._symbolic is None:
                self._symbolic = SymbolicSearch(self._task, self._starts, self._horizon)
            return (self._symbolic.advance(nanoseconds),)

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

    def _explore_to_the_horizon_if_fewer_than(self, count: int) -> bool:
        """Go on for as long as the horizon promises far fewer states than `count`."""
        most = count / GAIN_WORTH_STEP_SCOPES
        while self._explorer is not None and self._horizon:
            expected = self._expected_states(self._explorer)
            cost = self._explorer.cost_for(expected)
            if expected > most or self._explorer.work + sum(cost) > _MOST_FOR_A_HORIZON:
                break
            if self._explicit_turn(min(self._explorer.work, _LONGEST_TURN)):
                return True
        return False

    def _explicit_result(self) -> ReachableStates:
        from dtreg.statespace.explicit.graph import StepScopes

        explorer, self._explorer, self._symbolic = self._explorer, None, None
        assert explorer is not None
        self._try_to_close(explorer)
        if explorer.is_closed:
            return ReachableStates.listed_by(explorer)
        assert self._horizon
        layers = layers_to_the_horizon(explorer, self._horizon)
        states, count = explorer.found, layers[int(self._steps_with_successors)].states
        scope = Scope(self._starts, StepScopes(states, [layer.states for layer in layers[-2::-1]]))
        members = states.set_of(count)
        return ReachableStates(members, count, scope, explorer, layers, is_closed=False)

    def _try_to_close(self, explorer: "StateSpaceExplorer") -> None:
        """A closed set is worth a little more time, since each of its states gets a value."""
        width = len(self._task.variables) / _VARIABLES_IN_A_USUAL_STATE
        # A state that allows no action is reported later, if it lies within the horizon.
        with suppress(NoActionError):
            explorer.advance(SPENT_ON_A_BETTER_SET / max(1, width))

    def _expected_states(self, explorer: "StateSpaceExplorer") -> float:
        """The states within the horizon, if each layer outgrows the last as the latest did."""
        counts = [*(layer.states for layer in explorer.layers[-2:]), explorer.states]
        growth = max(after / before for before, after in pairwise(counts))
        steps_to_go = self._steps_with_successors - len(explorer.layers) + 1
        return counts[-2] * math.exp(min(math.log(growth) * steps_to_go, 100))

"""Listing every reachable state, and heuristic search, side by side until one has finished.

Listing goes first and alone, so a problem of moderate size always gets a value in every state.
Turns are of counted work, so the same one wins in every run that has the memory for both.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from dtreg.diagrams.algebra import count_states, space_of
from dtreg.diagrams.start import start_states
from dtreg.model.algebra import value_range
from dtreg.model.giving_up import HAS_NOT_GIVEN_UP, give_up_action
from dtreg.model.tree import ZERO, Product
from dtreg.model.variable import GAVE_UP, State, encode_state
from dtreg.runtime.limits import spare_memory, unless_out_of_memory, while_doing
from dtreg.runtime.phases import announce
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution
from dtreg.solvers.options import Options
from dtreg.solvers.pruned.solver import PrunedSolver
from dtreg.solvers.topological.kernel import Unproved
from dtreg.statespace.explicit.costs import sample_successors
from dtreg.statespace.explicit.explorer import StateSpaceExplorer
from dtreg.statespace.explicit.search import TooWide
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.goals import is_goal_probability
from dtreg.transforms.normalise import Task

# These are nanoseconds of counted work.
_FIRST_TURN, _LONGEST_TURN, _LONGEST_HEAD_START = 1e7, 5e8, 2e9
# Listing waits on memory more, so it takes about so many times as long for one unit of work.
_SEARCH_FOR_A_LIST = 1.5
# To solve a list of states takes about so many times the work and the memory of making it.
_SOLVING_A_LIST = 3
# A search that has expanded a smaller share of the list may still finish before that is solved.
_PROMISING = 1 / 16
_MOST_STARTS = 1 << 16


def may_prune(task: Task, options: Options) -> bool:
    """Whether the search's bounds hold for `task`: it can be given up, and no step gains."""
    domain, is_usual = task.source, options.engine == "auto" and options.cluster is None
    if not (is_usual and domain.is_goal_problem and domain.reachable_only):
        return False
    if options.with_q or options.max_iterations or domain.give_up is None or domain.measure_names:
        return False
    *actions, last = domain.actions
    starts = domain.init.children if isinstance(domain.init, Product) else ()
    most = options.costs.outcomes_for_heuristic_search
    return (
        (domain.reward is ZERO or is_goal_probability(domain))
        and last == give_up_action(domain.variables, domain.give_up)
        and HAS_NOT_GIVEN_UP in starts
        and all(value_range(cost)[0] >= 0 for cost in {action.cost for action in actions})
        and all(GAVE_UP not in x.effects and sample_successors(x) <= most for x in actions)
    )


def race(task: Task, asked: Sequence[State], options: Options) -> ReachableStates | Solution | None:
    """Every reachable state, or a pruned solution; None if neither suits the task or the memory.

    The search also starts from those `asked` states that give every variable a value.
    """
    if count_states(init := start_states(task.source, ()), task.state_count) > _MOST_STARTS:
        return None
    contest = _Race(task, init, _with_asked(task, init, asked), options)
    with while_doing(contest.progress):
        return contest.run()


def _with_asked(task: Task, init: Diagram, asked: Sequence[State]) -> Diagram:
    column = task.positions[GAVE_UP]
    encoded = [(state, encode_state(task.variables, state)) for state in asked]
    whole = [
        x for x, values in encoded if min(values) >= 0 and values[column] == GAVE_UP.index(False)
    ]
    if not whole:
        return init
    sets = space_of(init, task.variables)
    return sets.export(
        sets.store.maximum(*map(sets.load, (init, start_states(task.source, whole))))
    )


class _Race:
    def __init__(self, task: Task, init: Diagram, starts: Diagram, options: Options) -> None:
        self._task, self._starts, self._options = task, starts, options
        self._least_spare = spare_memory() * (1 - 1 / _SOLVING_A_LIST)
        self._explorer: StateSpaceExplorer | None = StateSpaceExplorer(task, init)
        self._program, self._listed = self._explorer.program, 0
        self._solver: PrunedSolver | None = None

    def progress(self) -> str:
        if self._solver is None:
            return f"finding the reachable states, {self._listed:,} so far"
        expanded = self._solver.expanded
        return (
            f"searching from the start, with {expanded:,} states expanded of over "
            f"{max(self._listed, expanded):,} reachable"
        )

    def run(self) -> ReachableStates | Solution | None:
        turn, costs = _FIRST_TURN, self._options.costs
        while (explorer := self._explorer) and explorer.work < _LONGEST_HEAD_START:
            if explorer.states > costs.states_never_pruned:
                break
            if self._list(_FIRST_TURN) and explorer.states <= costs.states_never_pruned:
                return ReachableStates.listed_by(explorer)
        del explorer
        self._solver = PrunedSolver(self._task, self._starts, self._program, self._options)
        while self._solver:
            announce(self.progress())
            is_listed, solution = side_by_side(
                partial(self._list, turn), partial(self._search, _SEARCH_FOR_A_LIST * turn)
            )
            if is_listed and self._explorer and not solution:
                if self._solver and self._solver.expanded < _PROMISING * self._listed:
                    solution = self._search(_SOLVING_A_LIST * self._explorer.work)
                return solution or ReachableStates.listed_by(self._explorer)
            if solution:
                return solution
            turn = min(2 * turn, _LONGEST_TURN)
        return None

    def _list(self, nanoseconds: float) -> bool:
        """Whether every reachable state is listed. A list too long to solve is thrown away."""
        if (explorer := self._explorer) is None:
            return False
        is_closed = unless_out_of_memory(partial(explorer.advance, nanoseconds))
        self._listed = explorer.states
        if is_closed is None or (not is_closed and spare_memory() < self._least_spare):
            self._explorer = None
        return bool(is_closed)

    def _search(self, nanoseconds: float) -> Solution | None:
        with suppress(TooWide, Unproved):
            if (solver := self._solver) is None:
                return None
            if found := unless_out_of_memory(lambda: [solver.advance(nanoseconds)]):
                return found[0]
        self._solver = None
        return None

"""Q-values for a solution, worked out from its domain when they are first asked for."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from dtreg.api import state_arrays
from dtreg.api.embedding import embedded
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree
from dtreg.model.variable import State
from dtreg.runtime.errors import InputError
from dtreg.solution.diagram import Floats
from dtreg.solution.solution import Solution, has_value_for, policy_for

if TYPE_CHECKING:
    from dtreg.policies.lookahead.comparison import ActionComparison
    from dtreg.policies.lookahead.on_pairs import PairComparison
    from dtreg.solvers.solver import NextValue

Comparison: TypeAlias = "ActionComparison | PairComparison"
T = TypeVar("T")


class ActionsCompared:
    """`next_value` is from the run that gave the solution, which saves solving a horizon again."""

    def __init__(
        self, solution: Solution, domain: Domain | None, next_value: "NextValue | None" = None
    ) -> None:
        self._solution, self.domain, self._next_value = solution, domain, next_value
        self._choices: dict[int | None, Comparison] = {}
        self._turn = threading.Lock()

    def best(self, state: State | str, steps_left: int | None) -> list[str]:
        return self._ask(lambda choices: choices.at(state), steps_left).best_actions

    def q(self, state: State | str, steps_left: int | None) -> dict[str, float]:
        ranges = self._ask(lambda choices: choices.at(state), steps_left).q
        for name, (low, high) in ranges.items():
            if low != high:
                raise InputError(
                    f"the Q-value of '{name}' is between {low:g} and {high:g}: "
                    "it depends on variables that the state leaves out"
                )
        return {name: each.high for name, each in ranges.items()}

    def q_array(self, steps_left: int | None) -> Floats:
        variables, count = self._solution.variables, len(self._solution.actions)
        array = np.empty((state_arrays.check_size(variables, count), count))
        if policy_for(self._solution, steps_left) is None:
            raise InputError("the solution makes no decision, so it has no Q-values")
        scope = self._solution.scope.at(steps_left)

        def fill(choices: Comparison) -> None:
            for action, q in enumerate(choices.q_functions()):
                array[:, action] = state_arrays.values(q, variables, scope)

        self._ask(fill, steps_left)
        return array

    def _ask(self, question: Callable[[Comparison], T], steps_left: int | None) -> T:
        with self._turn:
            return embedded(lambda: question(self._choices_for(steps_left)))

    def _choices_for(self, steps_left: int | None) -> Comparison:
        from dtreg.policies.lookahead.comparison import ActionComparison
        from dtreg.policies.lookahead.on_pairs import PairComparison
        from dtreg.solvers.registry import solve_again_at_step

        domain, solution, next_value = self.domain, self._solution, self._next_value
        if domain is None:
            raise InputError("a saved solution holds no Q-values: give load_solution the domain")
        if solution.budget or solution.weight is not None:
            raise InputError("a solution within limits has no Q-values: solve without subject_to")
        policy_for(solution, steps_left)
        later = None if has_value_for(solution, steps_left) else steps_left
        if later not in self._choices:
            if later is not None:
                outcome = solve_again_at_step(domain, solution, later)
                domain, solution, next_value = (
                    outcome.task.source,
                    outcome.solution,
                    outcome.next_value,
                )
            kind = PairComparison if domain.pairs else ActionComparison
            self._choices[later] = kind(domain, solution, next_value)
        return self._choices[later]


def _unpickled(_: list[Tree], solution: Solution, domain: Domain | None) -> ActionsCompared:
    """Pickles of release 0.2 name this function, so it must stay in this module."""
    return ActionsCompared(solution, domain)

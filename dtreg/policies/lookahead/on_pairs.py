"""`ActionComparison` for a model of pairs, which reads only the pairs that it is asked about."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.arrays import diagram_at_every_state, diagram_of_array
from dtreg.model.domain import Domain
from dtreg.model.variable import State
from dtreg.policies.lookahead.comparison import NOISE, ActionComparison, Choice, Range, gain_margin
from dtreg.runtime.limits import checkpoint
from dtreg.solution.completions import EVERYWHERE
from dtreg.solution.diagram import Diagram, Floats
from dtreg.solution.lookup import indices_of, look_up_indices
from dtreg.solution.solution import Solution
from dtreg.solvers.registry import solve_again_at_step
from dtreg.solvers.solver import NextValue


class PairComparison:
    def __init__(self, domain: Domain, solution: Solution, next_value: NextValue | None) -> None:
        assert domain.pairs
        self._domain, self._pairs, self._solution = domain, domain.pairs, solution
        if next_value is None and solution.horizon:
            next_value = solve_again_at_step(domain, solution, solution.horizon).next_value
        own = solution.bias_function or solution.value_function
        after = next_value.export() if next_value else own.diagram
        self._next_value, self._after = next_value, diagram_at_every_state(after, domain.variables)

    def at(self, state: State | str) -> Choice:
        domain, pairs, solution = self._domain, self._pairs, self._solution
        indices = indices_of(domain.variables, state)
        if min(indices) < 0:
            return ActionComparison(domain, solution, self._next_value).at(state)
        look_up_indices(EVERYWHERE, domain.variables, indices, solution.scope.states)
        index = int(np.ravel_multi_index(indices, [len(x.values) for x in domain.variables]))
        choice = Choice([], {}, {}, [])
        if pairs.ended[index] or not solution.policy.steps:
            return choice
        own = np.arange(*pairs.first_pairs[index : index + 2])
        values = self._q(own).tolist()
        best = max(values) if max(values) > -math.inf else None
        margin = 2 * solution.error_bound + NOISE * abs(best or 0)
        for pair, q in zip(own.tolist(), values, strict=True):
            name, gap = solution.actions[pairs.actions[pair]], 0.0 if best is None else best - q
            choice.q[name], choice.worse_by[name] = Range(q, q), Range(gap, gap)
            if pair == self._taken[index]:
                choice.best_actions.append(name)
            elif gap <= margin:
                loops = best is not None and self._loops(index, pair, margin)
                (choice.looping if loops else choice.best_actions).append(name)
        return choice

    def q_functions(self) -> Iterator[Diagram]:
        pairs = self._pairs
        owners, values = pairs.owners(), self._q(np.arange(len(pairs.gains)))
        for action in range(len(self._domain.actions)):
            q, own = (
                np.full(pairs.states, -np.inf),
                (pairs.actions == action) & ~pairs.ended[owners],
            )
            q[owners[own]] = values[own]
            yield diagram_of_array(q, self._domain.variables)

    def _q(self, chosen: NDArray[np.intp]) -> Floats:
        pairs, shift = self._pairs, self._next_value.shift if self._next_value else 0.0
        counts, entries = pairs.entries_of(chosen)

        def expected(function: Floats) -> Floats:
            terms = pairs.chances[entries] * function[pairs.targets[entries]]
            return np.add.reduceat(terms, counts.cumsum() - counts)

        values: Floats = pairs.gains[chosen] + self._domain.discount * expected(self._after) + shift
        if not self._solution.average:
            return values
        here = self._gain[np.searchsorted(pairs.first_pairs, chosen, "right") - 1]
        lowers = here - expected(self._gain) > gain_margin(self._solution)
        return np.where(lowers, -np.inf, values - here)

    @cached_property
    def _gain(self) -> Floats:
        return diagram_at_every_state(self._solution.value_function.diagram, self._domain.variables)

    @cached_property
    def _taken(self) -> NDArray[np.intp]:
        rule = self._solution.policy.steps[-1]
        return self._pairs.taken_by(diagram_at_every_state(rule, self._domain.variables))

    def _loops(self, start: int, pair: int, margin: float) -> bool:
        """Whether `pair` ties only by looping, by the test of `free_loops.py`."""
        pairs, worth = self._pairs, self._after[start]
        if not self._domain.is_goal_problem or pairs.gains[pair] < -margin or abs(worth) <= margin:
            return False
        seen, waiting = {start}, [pair]
        while waiting:
            checkpoint()
            entries = slice(*pairs.first_entries[(pair := waiting.pop()) : pair + 2])
            for state in set(pairs.targets[entries].tolist()) - seen:
                if pairs.ended[state] or abs(self._after[state] - worth) > margin:
                    return False
                seen.add(state)
                waiting.append(int(self._taken[state]))
        return True

"""In a goal problem, whether an action that ties with the best does so only by going in circles.

Take the action in one state, and follow the policy in all others. That earns the state's value
unless the episode is sure to return there for ever, through states of that same value. So a path
to a terminal state, or to another value, clears the action.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeAlias

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split
from dtreg.runtime.limits import checkpoint
from dtreg.solution.completions import descend
from dtreg.solution.diagram import Diagram
from dtreg.solution.solution import Solution

_State: TypeAlias = tuple[int, ...]

# Beyond these, the action counts as a loop: a tie that is left out does less harm than a loop.
_MOST_STATES_CLEARED = 4_096
_MOST_STEPS_SEARCHED = 200_000


class FreeLoops:
    def __init__(self, domain: Domain, solution: Solution, margin: float) -> None:
        self._domain, self._margin = domain, margin
        self._value, self._policy = solution.value_function.diagram, solution.policy.steps[-1]

    def avoided_by(self, action: Action, state: Sequence[int], among: Diagram) -> bool:
        """In every completion of `state` that is in the set `among`."""
        starts = list(islice(self._completions(list(state), among), _MOST_STATES_CLEARED + 1))
        steps = iter(range(_MOST_STEPS_SEARCHED))
        return len(starts) <= _MOST_STATES_CLEARED and all(
            self._escapes(start, action, steps) for start in starts
        )

    def _escapes(self, start: _State, action: Action, steps: Iterator[int]) -> bool:
        worth, actions = _result(self._value, start), self._domain.actions
        may_loop = self._domain.give_up is None and abs(worth) <= self._margin
        if may_loop or _result(self._policy, start) == actions.index(action):
            return True
        seen, stack = {start}, [self._successors(start, action)]
        while stack and next(steps, None) is not None:
            checkpoint()
            state = next(stack[-1], None)
            if state is None:
                stack.pop()
            elif state not in seen:
                seen.add(state)
                chosen = int(_result(self._policy, state))
                if (
                    chosen == len(actions)
                    or abs(_result(self._value, state) - worth) > self._margin
                ):
                    return True
                stack.append(self._successors(state, actions[chosen]))
        return False

    def _successors(self, before: _State, action: Action) -> Iterator[_State]:
        positions, draws = self._domain.positions, [*action.changes.items()][::-1]
        stack = [(0, [*before, *[0] * len(self._domain.intermediates)])]
        while stack:
            drawn, after = stack.pop()
            if drawn == len(draws):
                yield tuple(after[: len(before)])
                continue
            variable, node = draws[drawn]
            while isinstance(node, Split):
                node = node.children[(after if node.primed else before)[positions[node.variable]]]
            assert isinstance(node, Leaf)
            for index in node.value.indices:
                stack.append((drawn + 1, after.copy()))
                stack[-1][1][positions[variable]] = index

    def _completions(self, state: list[int], among: Diagram) -> Iterator[_State]:
        stack = [state]
        while stack:
            state = stack.pop()
            node = descend(among, among.root, state)
            if among.is_leaf(node) and not among.leaves[node]:
                continue
            if -1 not in state:
                yield tuple(state)
                continue
            position = state.index(-1) if among.is_leaf(node) else among.variable_of(node)
            indices = range(len(self._domain.variables[position].values))
            stack += [[*state[:position], index, *state[position + 1 :]] for index in indices]


def _result(function: Diagram, state: _State) -> float:
    return float(function.leaves[descend(function, function.root, state)])

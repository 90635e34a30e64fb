"""Episodes of a goal problem that will never end, found by listing where they can still go."""

from enum import IntEnum

import numpy as np

from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint
from dtreg.simulation.simulator import Simulator
from dtreg.simulation.trees import Integers
from dtreg.solution.functions import Policy

_MOST_OUTCOMES, _MOST_CELLS = 100_000, 1 << 21
_CANCELLATION = 4e-15


class Fate(IntEnum):
    OPEN = 0
    """It may yet end, or come to a free loop."""
    FREE = 1
    LOST = 2
    """It pays for ever."""
    GAINING = 3
    """It never ends, and some of its steps earn more than 0."""


def fates(simulator: Simulator, policy: Policy, states: Integers, depth: int) -> Integers:
    """The fate of each state. What lies beyond `depth` steps, or is too large, may end."""
    search = _Search(simulator, policy)
    numbers = search.numbered(states)
    for _ in range(depth):
        checkpoint()
        if not search.expand():
            break
    signs, everything = search.signs, set(range(len(search.earlier)))
    ending = search.ancestors(everything - signs.keys())
    free = everything - ending - search.ancestors({state for state in signs if signs[state]})
    settling = ending | search.ancestors(free)
    gaining = search.ancestors({state for state in signs if signs[state] > 0})
    found = np.full(len(everything), Fate.LOST)
    for members, fate in (gaining, Fate.GAINING), (settling, Fate.OPEN), (free, Fate.FREE):
        found[list(members)] = fate
    return found[numbers]


class _Search:
    def __init__(self, simulator: Simulator, policy: Policy) -> None:
        self._simulator, self._policy = simulator, policy
        self._room = min(_MOST_OUTCOMES, _MOST_CELLS // simulator.width)
        self._numbers: dict[bytes, int] = {}
        self._waiting: list[Integers] = []
        self.earlier: list[set[int]] = []
        self.signs: dict[int, int] = {}
        """Of what a step earns, for each state whose successors are known."""

    def numbered(self, states: Integers) -> list[int]:
        numbers = []
        for state in states:
            numbers.append(self._numbers.setdefault(state.tobytes(), len(self._numbers)))
            if numbers[-1] == len(self.earlier):
                self.earlier.append(set())
                self._waiting.append(state)
        return numbers

    def expand(self) -> bool:
        simulator, states, self._waiting = self._simulator, np.array(self._waiting), []
        if not len(states) or not len(states := states[~simulator.has_ended(states)]):
            return False
        try:
            outcomes = simulator.outcomes(
                states, simulator.decisions(self._policy, 1, states), self._room
            )
        except InputError:  # which is an error only for an episode that gets there
            return False
        if outcomes is None:
            return False
        origins, chances, costs, following = outcomes
        self._room -= len(origins)
        numbers, rewards = self.numbered(states), simulator.reward.at(states)
        gains = rewards - np.bincount(origins, chances * costs)
        noise = _CANCELLATION * (np.abs(rewards) + np.bincount(origins, chances * np.abs(costs)))
        self.signs.update(zip(numbers, np.sign(gains) * (np.abs(gains) > noise), strict=True))
        for origin, successor in zip(origins.tolist(), self.numbered(following), strict=True):
            self.earlier[successor].add(numbers[origin])
        return True

    def ancestors(self, targets: set[int]) -> set[int]:
        found, queue = set(targets), list(targets)
        for state in queue:
            queue += (new := self.earlier[state] - found)
            found |= new
        return found

"""Episodes that are run side by side, each until it ends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.phases import announce
from dtreg.simulation.endless import Fate, fates
from dtreg.simulation.simulator import Simulator
from dtreg.simulation.trees import Integers, Numbers
from dtreg.solution.functions import Policy

# Endless episodes are looked for after so many steps, and again each time that number has grown.
_FIRST_SEARCH, _GROWTH_BETWEEN_SEARCHES = 32, 4
_STEPS_PER_STEP_SEARCHED = 4


@dataclass(frozen=True)
class Step:
    """`reward` is net of the cost, before discounting. An episode's end is a step of no action."""

    state: dict[str, str]
    action: str | None
    reward: float
    return_so_far: float


class Batch:
    def __init__(
        self, simulator: Simulator, policy: Policy, starts: Integers, traced: bool
    ) -> None:
        self._simulator, self._policy, self._traced = simulator, policy, traced
        self._states, self._running = simulator.rows(starts), np.arange(len(starts))
        self.returns = np.zeros(len(starts))
        self.counts = np.zeros((len(simulator.domain.measure_names), len(starts)))
        """Of each measure in each episode. NaN where an episode was found never to end."""
        self.trace: list[Step] = []
        self.ended = self.endless = self.longest = self.actions_taken = 0

    @np.errstate(over="ignore", invalid="ignore")
    def run(self, steps: int, rng: np.random.Generator, label: str) -> None:
        simulator, next_search = self._simulator, _FIRST_SEARCH
        lost = [self._running[:0]]
        while True:
            checkpoint()
            announce(f"{label}, step {self.longest:,}")
            if (ended := simulator.has_ended(self._states)).any():
                self._earn(np.where(ended, simulator.reward.at(self._states), 0), shown=ended[0])
                self._count(simulator.measures_of(self._states) * ended)
                self.ended += int(ended.sum())
                self._keep(~ended)
            if simulator.domain.is_goal_problem and self.longest in (next_search, steps):
                next_search *= _GROWTH_BETWEEN_SEARCHES
                lost.append(self._drop_endless())
            if self.longest == steps or not len(self._running):
                break
            actions = simulator.decisions(self._policy, steps - self.longest, self._states)
            rewards, following, counts = simulator.step(self._states, actions, rng)
            self._earn(rewards, simulator.domain.actions[actions[0]].name)
            self._count(counts)
            self._states, self.longest = following, self.longest + 1
            self.actions_taken += len(actions)
        if simulator.domain.horizon is not None and len(self._running):
            self._earn(simulator.final.at(self._states))
        if not np.isfinite(self.returns).all():
            raise InputError("the returns overflow: scale the rewards down")
        self.returns[np.concatenate(lost)] = -np.inf
        self._keep(np.zeros(len(self._running), np.bool_))

    def _earn(self, rewards: Numbers, action: str | None = None, shown: bool = True) -> None:
        """`action` is that of the first episode that still runs."""
        self.returns[self._running] += self._simulator.domain.discount**self.longest * rewards
        if self._traced and shown and self._running[0] == 0:
            state = self._simulator.named(self._states[0])
            self.trace.append(Step(state, action, float(rewards[0]), float(self.returns[0])))

    def _count(self, counts: Numbers) -> None:
        if len(counts):
            self.counts[:, self._running] += self._simulator.domain.discount**self.longest * counts

    def _drop_endless(self) -> Integers:
        """The episodes among them that pay for ever. One that may gain for ever is only cut."""
        depth = max(self.longest // _STEPS_PER_STEP_SEARCHED, 1)
        states = self._simulator.rows(self._states[:, : len(self._simulator.domain.variables)])
        distinct, copies = np.unique(states, axis=0, return_inverse=True)
        found = fates(self._simulator, self._policy, distinct, depth)[copies.ravel()]
        lost: Integers = self._running[found == Fate.LOST]
        self.returns[self._running[found == Fate.FREE]] += self._simulator.domain.endless_worth
        self.endless += len(lost) + int((found == Fate.FREE).sum())
        self.counts[:, self._running[found != Fate.OPEN]] = np.nan
        self._keep(found == Fate.OPEN)
        return lost

    def _keep(self, going_on: NDArray[np.bool_]) -> None:
        self._states, self._running = self._states[going_on], self._running[going_on]

"""The Markov chain of a decision rule. The last variable changes fastest in a state's number."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.arrays import diagram_at_every_state
from dtreg.model.domain import Domain
from dtreg.model.variable import MAX_VALUES
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.simulation.simulator import Simulator
from dtreg.solution.diagram import Floats
from dtreg.solution.functions import Policy
from dtreg.statespace.components import Ranks

MAX_TRANSITIONS = 50_000_000
_CELLS_IN_A_BATCH = 1 << 22


class TooManyTransitions(InputError):
    def __init__(self, most: int) -> None:
        super().__init__(f"the chain has more than the limit of {most:,} states or transitions")


class Moves(NamedTuple):
    """In the order of the sources, and then of the targets. A terminal state has none."""

    sources: Ranks
    targets: Ranks
    chances: Floats


class Chains:
    """Raises `TooManyTransitions` past `most`."""

    def __init__(self, domain: Domain, most: int = MAX_TRANSITIONS) -> None:
        if domain.state_count > (MAX_VALUES if domain.pairs else most):
            raise TooManyTransitions(most)
        self._domain, self._most = domain, most
        self._shape = [len(variable.values) for variable in domain.variables]
        self._simulator = None if domain.pairs else Simulator(domain)

    def scope_of(self, policy: Policy, steps_left: int) -> Ranks:
        if (scope := policy.scope.at(steps_left)) is None:
            return np.arange(self._domain.state_count)
        return np.flatnonzero(diagram_at_every_state(scope, self._domain.variables))

    def moves(self, policy: Policy, steps_left: int, states: Ranks) -> Moves:
        """From `states`, which ascend. The policy must take allowed actions there."""
        if pairs := self._domain.pairs:
            rule = diagram_at_every_state(policy.at(steps_left), self._domain.variables)
            states = states[~pairs.ended[states]]
            counts, entries = pairs.entries_of(pairs.taken_by(rule)[states])
            targets = pairs.targets[entries].astype(np.intp)
            return Moves(states.repeat(counts), targets, pairs.chances[entries])
        width = 2 * len(self._domain.all_variables)
        parts = [Moves(states[:0], states[:0], np.zeros(0))]
        done, size, total = 0, 64, 0
        while done < len(states):
            checkpoint()
            batch = states[done : done + size]
            if (
                found := self._from_trees(policy, steps_left, batch, _CELLS_IN_A_BATCH // width)
            ) is None:
                if size == 1:
                    raise TooManyTransitions(self._most)
                size = max(size // 8, 1)
                continue
            done, size, total = done + len(batch), 2 * size, total + len(found.sources)
            # The states so far are a fair sample once they are a hundredth of all.
            if total * min(len(states) / done, 100) > self._most * (
                1 if done == len(states) else 4
            ):
                raise TooManyTransitions(self._most)
            reserve(48 * len(found.sources), "the policy's Markov chain")
            parts.append(found)
        return Moves(*map(np.concatenate, zip(*parts, strict=True)))

    def _from_trees(
        self, policy: Policy, steps_left: int, states: Ranks, most: int
    ) -> Moves | None:
        simulator, count = self._simulator, self._domain.state_count
        assert simulator is not None
        rows = simulator.rows(np.stack(np.unravel_index(states, self._shape), axis=1))
        going_on = ~simulator.has_ended(rows)
        rows, states = rows[going_on], states[going_on]
        if not len(states):
            return Moves(states, states, np.zeros(0))
        found = simulator.outcomes(rows, simulator.decisions(policy, steps_left, rows), most)
        if found is None:
            return None
        origins, chances, _, following = found
        targets = np.ravel_multi_index(tuple(following[:, : len(self._shape)].T), self._shape)
        # Outcomes that differ only in their intermediates are one transition.
        keys, places = np.unique(states[origins] * count + targets, return_inverse=True)
        return Moves(keys // count, keys % count, np.bincount(places, chances).astype(np.float64))


def markov_chain(
    domain: Domain, policy: Policy, steps_left: int
) -> tuple[Floats, NDArray[np.intp], NDArray[np.intp]]:
    """In compressed sparse rows. A terminal state stays put, and an unsolved one's is empty."""
    chains = Chains(domain)
    states = chains.scope_of(policy, steps_left)
    sources, targets, chances = chains.moves(policy, steps_left, states)
    counts = np.bincount(sources, minlength=domain.state_count)
    ended = states[counts[states] == 0]
    places, counts[ended] = np.searchsorted(sources, ended), 1
    starts = np.append(0, counts.cumsum())
    return np.insert(chances, places, 1.0), np.insert(targets, places, ended), starts

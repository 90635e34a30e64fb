"""The graph operations on enumerated states. A search costs one pass, however deep it goes."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram, Floats
from dtreg.statespace.components import Ranks, distances, grouped, strong_components
from dtreg.statespace.qualitative.graph import Choices, EndComponents
from dtreg.statespace.qualitative.steps import Steps
from dtreg.statespace.qualitative.transitions import enumerated

if TYPE_CHECKING:
    from dtreg.statespace.explicit.graph import Graph

Mask: TypeAlias = NDArray[np.bool_]


class ExplicitGraph:
    """Raises `TooLargeToEnumerate`. Arrays over choices have a row for each action."""

    def __init__(self, steps: Steps, explored: "Graph | None") -> None:
        self.list, self.transitions = enumerated(steps, explored)
        self._choices, self._ends, self._chances = self.transitions
        self._count, self._shape = len(self.list), (len(steps.actions), len(self.list))
        self._origins = self._choices % self._count
        self._moving = self._with_any(self._ends != self._origins)

    def states(self, members: Diagram) -> Mask:
        return self.list.at(members) > 0

    def first_of(self, sets: Sequence[Mask]) -> Diagram:
        return self.list.function(np.argmax([*sets, np.ones(self._count, np.bool_)], axis=0) + 0.0)

    def leading_to(self, action: int, target: Mask) -> Mask:
        own = slice(*np.searchsorted(self._choices, np.array([action, action + 1]) * self._count))
        leading = np.zeros(self._count, np.bool_)
        leading[self._origins[own][target[self._ends[own]]]] = True
        return leading

    def moving(self, action: int) -> Mask:
        moving: Mask = self._moving[action]
        return moving

    def ancestors(self, choices: Choices, target: Mask) -> Mask:
        return self._distances(choices, target) < self._count

    def attractor(self, choices: Choices, target: Mask) -> Choices:
        away = self._distances(choices, target)
        nearer = self._taken(choices) & (away[self._ends] < away[self._origins])
        merit = self._with_any(nearer) + self.totals(self._chances * nearer)
        best = np.where(merit.any(axis=0), merit.argmax(axis=0), -1)
        return [best == action for action in range(len(choices))]

    def staying_safe(self, choices: Choices, safe: Mask) -> Choices:
        taken, count = self._taken(choices), self._count
        entering = grouped(self._ends[taken], self._choices[taken], count)
        options = np.sum(choices, axis=0) + safe
        lost, left = np.flatnonzero(options == 0).tolist(), options.tolist()
        kept = bytearray(np.array(choices).tobytes())
        for state in lost:
            for choice in entering[state]:
                if kept[choice]:
                    kept[choice] = False
                    left[choice % count] -= 1
                    if not left[choice % count]:
                        lost.append(choice % count)
        return list(np.frombuffer(kept, np.bool_).reshape(self._shape))

    def end_components(self, choices: Choices) -> EndComponents:
        while True:
            choices = self.staying_safe(choices, np.zeros(self._count, np.bool_))
            taken = self._taken(choices)
            component_of = strong_components(self._origins[taken], self._ends[taken], self._count)
            leaving = self._with_any(
                taken & (component_of[self._origins] != component_of[self._ends])
            )
            if not leaving.any():
                return EndComponents(choices, partial(self._maximum_within, component_of))
            choices = list(choices & ~leaving)

    def totals(self, by_transition: Floats) -> Floats:
        """For each choice, the sum over its transitions."""
        sums = np.bincount(self._choices, by_transition, self._shape[0] * self._count)
        return sums.astype(np.float64).reshape(self._shape)

    def _maximum_within(self, component_of: Ranks, value: Diagram) -> Diagram:
        largest = np.full(self._count, -np.inf)
        np.maximum.at(largest, component_of, self.list.at(value))
        return self.list.function(largest[component_of])

    def _distances(self, choices: Choices, target: Mask) -> Ranks:
        taken = self._taken(choices)
        earlier = grouped(self._ends[taken], self._origins[taken], self._count)
        return distances(earlier, np.flatnonzero(target).tolist())

    def _taken(self, choices: Choices) -> Mask:
        checkpoint()
        return np.ravel(choices)[self._choices]

    def _with_any(self, marked: Mask) -> Mask:
        """The choices that have one of the `marked` transitions."""
        found = np.zeros(self._shape, np.bool_)
        found.put(self._choices[marked], True)
        return found

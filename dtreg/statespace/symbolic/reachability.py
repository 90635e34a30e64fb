"""Symbolic reachability (Burch et al., 1992): the least fixed point of the image of a set.

To find the closed set, each action's image is taken of all that has been found so far. That is
known as chaining, and needs fewer rounds than a frontier does. It loses count of the steps, so a
search that must stop at a horizon goes breadth first.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import Generic, TypeVar

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import OverBudget, StepBudget
from dtreg.model.domain import Domain
from dtreg.solution.diagram import Diagram
from dtreg.statespace.symbolic.images import Images

T = TypeVar("T")

# Garbage is dropped once the store has this many nodes more than it kept.
_SPARE_NODES = 200_000
_MOST_PAIRED = 4
_SHORTEST_TURN = 200_000  # kernel steps


def reachable_states(domain: Domain, start: Diagram) -> Diagram:
    """The smallest set that holds `start` and that no allowed action leaves.

    `domain` is a task, so an action's `requires` is 0 or 1, and 0 in terminal states.
    """
    found = SymbolicReachability(domain, start).advance(math.inf)
    assert found is not None
    return found


def next_states(task: Domain, states: Diagram) -> Diagram:
    """The image of `states`: where they can be after one step."""
    images = Images(task, order_of(states, model_orders(task)[0]), StepBudget())
    images.compile()
    before = images.load(states)
    after = (images.of(before, action) for action in range(len(images)))
    return images.export(reduce(images.space.store.maximum, after))


class _Instalments(Generic[T]):
    """One search for each of the model's variable orders, until the first of them finishes."""

    def __init__(self, domain: Domain, search: Callable[[Sequence[int]], "_Search[T]"]) -> None:
        orders = dict.fromkeys(tuple(_paired(domain, order)) for order in model_orders(domain))
        self._searches = [search(order) for order in orders]

    def advance(self, steps: float) -> T | None:
        """Go on for about `steps` kernel steps. None means that there is more to do."""
        # The wrong order can cost exponentially more, so the one that has been cheaper goes next.
        while steps > 0:
            search = min(self._searches, key=_Search.steps_per_image)
            before = search.steps
            with suppress(OverBudget):
                return search.finish(min(steps, _SHORTEST_TURN + before / 8))
            steps -= search.steps - before
        return None


class SymbolicReachability(_Instalments[Diagram]):
    """The search of `reachable_states`, in instalments."""

    def __init__(self, domain: Domain, start: Diagram) -> None:
        super().__init__(domain, partial(_Chaining, domain, start))


class BoundedReachability(_Instalments[list[Diagram]]):
    """Entry i of the result is the set of states within i steps of `start`, up to `depth` steps.

    A shorter list ends with a set that no action leaves.
    """

    def __init__(self, domain: Domain, start: Diagram, depth: int) -> None:
        super().__init__(domain, partial(_BreadthFirst, domain, start, depth=depth))


def _paired(domain: Domain, order: Sequence[int]) -> list[int]:
    """Next to each other, the few variables that just the same actions change."""
    changers: dict[int, list[int]] = {position: [] for position in order}
    for index, action in enumerate(domain.actions):
        for variable in action.effects:
            changers[domain.positions[variable]].append(index)
    alike: dict[tuple[int, ...], list[int]] = {}
    for position in order:
        alike.setdefault(tuple(changers[position]), []).append(position)
    leaders = {x: few[0] if len(few) <= _MOST_PAIRED else x for few in alike.values() for x in few}
    ranks = {position: rank for rank, position in enumerate(order)}
    return sorted(order, key=lambda position: ranks[leaders[position]])


class _Search(ABC, Generic[T]):
    """A search in one variable order."""

    def __init__(self, domain: Domain, start: Diagram, order: Sequence[int]) -> None:
        self._start, self._budget = start, StepBudget()
        self._images = Images(domain, order, self._budget)
        self._space, self._store = self._images.space, self._images.space.store
        self._sets: list[int] = []
        """The nodes that the search works on, which survive the collection of garbage."""
        self._most_nodes = self._applied = 0

    @property
    def steps(self) -> int:
        return self._store.steps

    def steps_per_image(self) -> float:
        return self.steps / (1 + self._applied)

    def finish(self, steps: float) -> T:
        """Raises `OverBudget` after `steps`, and goes on from there when it is called again."""
        self._budget.left = steps
        if not self._sets:
            self._images.compile()
            self._store.keep()
            self._sets = [self._images.load(self._start)]
            self._most_nodes = self._store.nodes + _SPARE_NODES
        return self._search()

    @abstractmethod
    def _search(self) -> T:
        """Any operation on the store may be interrupted, so progress is recorded after those."""

    def _collect_garbage(self) -> None:
        if self._store.nodes > self._most_nodes:
            kept = [self._space.export(node) for node in self._sets]
            left, self._budget.left = self._budget.left, math.inf
            self._store.reset()
            self._sets = [self._space.load(each) for each in kept]
            self._budget.left, self._most_nodes = left, 2 * self._store.nodes + _SPARE_NODES


class _Chaining(_Search[Diagram]):
    _last_growth = 0

    def _search(self) -> Diagram:
        images = self._images
        while self._applied - self._last_growth < len(images):
            (reached,) = self._sets
            grown = self._store.maximum(reached, images.of(reached, self._applied % len(images)))
            self._applied += 1
            if grown != reached:
                self._sets, self._last_growth = [grown], self._applied
            self._collect_garbage()
        self._budget.left = math.inf
        return images.export(self._sets[0])


class _BreadthFirst(_Search[list[Diagram]]):
    def __init__(self, domain: Domain, start: Diagram, order: Sequence[int], depth: int) -> None:
        super().__init__(domain, start, order)
        self._depth, self._within = depth, [start]

    def _search(self) -> list[Diagram]:
        images, store = self._images, self._store
        if len(self._sets) == 1:
            self._sets *= 3
        while len(self._within) <= self._depth:
            before, frontier, reached = self._sets
            action = self._applied % len(images)
            reached = store.maximum(reached, images.of(frontier, action))
            if action == len(images) - 1:
                if reached == before:
                    break
                # Any set between the new states and all states will do (Coudert and Madre, 1990).
                frontier = store.restrict(reached, store.subtract(store.constant(1), before))
                self._within.append(images.export(reached))
                before = reached
            self._sets, self._applied = [before, frontier, reached], self._applied + 1
            self._collect_garbage()
        return self._within

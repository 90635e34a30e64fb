"""Symbolic reachability (Burch et al., 1992): the least fixed point of the image of a set.

Each action's image is taken of all that has been found so far, which is known as chaining, and
needs fewer rounds than a frontier does.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce

from dtreg.diagrams.algebra import order_of
from dtreg.diagrams.ordering import model_orders
from dtreg.diagrams.space import OverBudget, StepBudget
from dtreg.model.domain import Domain
from dtreg.solution.diagram import Diagram
from dtreg.statespace.symbolic.images import Images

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


class SymbolicReachability:
    """The search of `reachable_states`, in instalments."""

    def __init__(self, domain: Domain, start: Diagram) -> None:
        orders = dict.fromkeys(tuple(_paired(domain, order)) for order in model_orders(domain))
        self._searches = [_Search(domain, start, order) for order in orders]

    def advance(self, steps: float) -> Diagram | None:
        """Go on for about `steps` kernel steps. None means that there is more to do."""
        # The wrong order can cost exponentially more, so the one that has been cheaper goes next.
        while steps > 0:
            search = min(self._searches, key=_Search.steps_per_image)
            before = search.steps
            with suppress(OverBudget):
                return search.finish(min(steps, _SHORTEST_TURN + before / 8))
            steps -= search.steps - before
        return None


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


class _Search:
    def __init__(self, domain: Domain, start: Diagram, order: Sequence[int]) -> None:
        self._domain, self._start, self._budget = domain, start, StepBudget()
        self._images = Images(domain, order, self._budget)
        self._reached = self._most_nodes = self._applied = self._last_growth = 0

    @property
    def steps(self) -> int:
        return self._images.space.store.steps

    def steps_per_image(self) -> float:
        return self.steps / (1 + self._applied)

    def finish(self, steps: float) -> Diagram:
        """Raises `OverBudget` after `steps`, and goes on from there when it is called again."""
        images, space, store = self._images, self._images.space, self._images.space.store
        self._budget.left = steps
        if not self._reached:
            images.compile()
            store.keep()
            self._reached = images.load(self._start)
            self._most_nodes = store.nodes + _SPARE_NODES
        # Each action starts from all that the last one found: fewer rounds than with a frontier.
        while self._applied - self._last_growth < len(images):
            image = images.of(self._reached, self._applied % len(images))
            grown = store.maximum(self._reached, image)
            self._applied += 1
            if grown != self._reached:
                self._reached, self._last_growth = grown, self._applied
            if store.nodes > self._most_nodes:
                kept = space.export(self._reached)
                store.reset()
                self._reached = space.load(kept)
                self._most_nodes = 2 * store.nodes + _SPARE_NODES
        self._budget.left = math.inf
        return images.export(self._reached)

"""A greedy elimination order: variables are summed out children first, keeping contexts few."""

import math
from collections.abc import Callable, Iterable, Mapping

from dtreg.engines.dense.network import Node
from dtreg.engines.dense.steps import Block, Close, Open, Step
from dtreg.runtime.limits import checkpoint

_NANOSECONDS_TO_TRY_A_STEP = 100_000


class Ordering:
    """Greedily keeps down the number of contexts that need a result of their own."""

    def __init__(self, nodes: Mapping[int, Node], action_count: int) -> None:
        self._nodes, self._actions = nodes, frozenset(range(action_count))
        # For each variable and each child of it, the actions that have that arc.
        self._arcs: dict[int, dict[int, set[int]]] = {position: {} for position in nodes}
        for child, node in nodes.items():
            for action, chosen in enumerate(node.chosen if node.after else ()):
                for parent in node.effects[chosen].after:
                    self._arcs[parent].setdefault(child, set()).add(action)

    def best(self, time_of: Callable[[list[Step]], float]) -> list[Step]:
        """Tries other beginnings for as long as that is cheap beside a backup's nanoseconds."""
        attempts: list[tuple[float, int, list[Step]]] = []
        for first in [None, *self._nodes]:
            steps = self._steps(first)
            attempts.append((time_of(steps), len(attempts), steps))
            if _NANOSECONDS_TO_TRY_A_STEP * len(steps) * len(attempts) > min(attempts)[0]:
                break
        return min(attempts)[2]

    def _steps(self, first: int | None) -> list[Step]:
        """One variable to a step. It begins with `first`, if that has no in-slice children."""
        waiting = dict.fromkeys(self._nodes, self._actions)
        read: set[int] = set()
        opened: set[int] = set()
        steps: list[Step] = []

        def rank(position: int) -> tuple[bool, bool, float, int, int]:
            node = self._nodes[position]
            contexts = self._size(node.before - read) * self._size(node.after - opened)
            is_partial = ready[position] != waiting[position]
            growth = contexts / node.arity
            return is_partial, position != first, growth, len(node.effects), -len(node.before)

        while waiting:
            checkpoint()
            ready = {position: self._ready(position, waiting) for position in waiting}
            position = min((each for each in ready if ready[each]), key=rank)
            node = self._nodes[position]
            read |= node.before
            waiting[position] -= ready[position]
            if not waiting[position]:
                del waiting[position]
            if node.after or self._arcs[position]:
                steps += [Open(self._nodes[x]) for x in (position, *node.after) if x not in opened]
                opened |= {position, *node.after}
                steps.append(Close(node, ready[position], position not in waiting))
            else:
                steps.append(Block((node,)))
        return steps

    def _ready(self, position: int, waiting: Mapping[int, frozenset[int]]) -> frozenset[int]:
        ready = waiting[position]
        for child, actions in self._arcs[position].items():
            if child in waiting:
                ready -= waiting[child] & actions
        return ready

    def _size(self, positions: Iterable[int]) -> int:
        return math.prod(self._nodes[position].arity for position in positions)

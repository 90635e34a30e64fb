"""A plan as one list of operations on numbered buffers, with common prefixes computed once."""

from collections.abc import Sequence
from dataclasses import dataclass

from dtreg.engines.dense.plan import Layout, Plan, Step

VALUE = 0
"""The buffer that holds the value to be regressed."""

# Up to this size a transposition goes through a stored index, which is several times faster.
LARGEST_INDEXED_COPY = 1 << 22


@dataclass(frozen=True)
class Copy:
    """Rearranges axes, and repeats the tensor along those that only `after` has."""

    before: Layout
    after: Layout


@dataclass(frozen=True)
class Operation:
    """With no `target` buffer, it writes the expectation for its one action."""

    work: Step | Copy
    source: int
    target: int | None
    actions: frozenset[int]


class Schedule:
    """Holds no array, so `memory` is known before anything is allocated."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._value_layout = tuple(2 * position for position in plan.order)
        self.operations: list[Operation] = []
        self.buffer_sizes = [plan.size(self._value_layout)]
        self._free: list[int] = []
        self._add([(action, self._work(action)) for action in range(len(plan.routes))], VALUE)

    @property
    def memory(self) -> int:
        works, size = {operation.work for operation in self.operations}, self._plan.size
        tables = [self._plan.table_size(work) for work in works if isinstance(work, Step)]
        indices = [size(work.after) for work in works if isinstance(work, Copy)]
        indices = [count for count in indices if count <= LARGEST_INDEXED_COPY]
        return 8 * (sum(self.buffer_sizes) + 2 * sum(tables) + sum(indices))

    def _work(self, action: int) -> list[Step | Copy]:
        route = self._plan.routes[action]
        layout, work = route.start, list[Step | Copy]()
        for step in route.steps:
            if layout != step.front + step.summed + step.rest:
                work.append(Copy(layout, step.front + step.summed + step.rest))
            work.append(step)
            layout = step.front + step.new + step.rest
        return [*work, Copy(layout, self._value_layout)]

    def _add(self, remaining: Sequence[tuple[int, list[Step | Copy]]], source: int) -> None:
        """Schedule what is left of some actions, which all go on from `source`, and free it."""
        branches: dict[Step | Copy, list[tuple[int, list[Step | Copy]]]] = {}
        for action, (work, *later) in remaining:
            if later:
                branches.setdefault(work, []).append((action, later))
            else:
                self.operations.append(Operation(work, source, None, frozenset([action])))
        if not branches:
            self._release(source)
        # The most shared branch goes last, when `source` can be freed, so few buffers are live.
        for count, work in enumerate(sorted(branches, key=lambda work: len(branches[work])), 1):
            layout = work.after if isinstance(work, Copy) else work.front + work.new + work.rest
            target = self._acquire(self._plan.size(layout))
            actions = frozenset(action for action, _ in branches[work])
            self.operations.append(Operation(work, source, target, actions))
            if count == len(branches):
                self._release(source)
            self._add(branches[work], target)

    def _acquire(self, size: int) -> int:
        if not self._free:
            self._free.append(len(self.buffer_sizes))
            self.buffer_sizes.append(0)
        buffer = self._free.pop()
        self.buffer_sizes[buffer] = max(self.buffer_sizes[buffer], size)
        return buffer

    def _release(self, buffer: int) -> None:
        if buffer != VALUE:
            self._free.append(buffer)

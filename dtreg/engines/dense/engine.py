"""The dense engine on one machine: flat arrays over the scope, whose slices two threads share."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from dtreg.engines.dense.export import Entries, diagram_from
from dtreg.engines.dense.layout import Subset
from dtreg.engines.dense.plan import Plan
from dtreg.engines.dense.ranges import change, extremes, widest
from dtreg.engines.dense.scratch import Scratch
from dtreg.engines.dense.slice import Pieces, Slice, combined
from dtreg.engines.protocol import TieMargin
from dtreg.model.tree import Tree
from dtreg.runtime.limits import reserve
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram, Floats

T = TypeVar("T")


class DenseEngine:
    """A policy is kept in a small integer type, since a horizon needs one for each step."""

    name = "dense"
    cheap_sweeps = 0

    def __init__(self, plan: Plan) -> None:
        reserve(plan.memory, "the dense engine")
        self._plan, self._layout = plan, plan.layout
        self.backup_nanoseconds = plan.nanoseconds
        self._scratches = Scratch(), Scratch()
        built = self._share(plan.layout.slice_count, lambda number, _: Slice.of(plan, number))
        self._slices = [each for each in built if each is not None]
        self._members = {each.number: each.members for each in self._slices}
        ends = accumulate(map(len, self._slices), initial=0)
        self._spans = [slice(*pair) for pair in pairwise(ends)]
        self._padded = np.zeros(self._layout.size) if plan.count < self._layout.size else None
        self._policy: Floats | None = None

    def tabulate(self, function: Tree) -> Floats:
        return self._assemble(lambda each, span, scratch: each.tabulate(function))

    def set_steps_left(self, steps_left: int) -> None:
        pass

    def q(self, action: int, value: Floats) -> Floats:
        pieces = self._pieces(value)
        return self._assemble(lambda each, span, scratch: each.follow(pieces, action, scratch))

    def backup(self, value: Floats, ties: TieMargin) -> tuple[Floats, Floats]:
        pieces, policy = self._pieces(value), np.empty(len(value), self._plan.policy_type)

        def back_up(each: Slice, span: slice, scratch: Scratch) -> Floats:
            new, policy[span] = each.backup(pieces, ties, scratch)
            return new

        new = self._assemble(back_up)
        if self._policy is None or not np.array_equal(policy, self._policy):
            self._policy = policy
        return new, self._policy

    def policy_backup(self, policy: Floats, value: Floats) -> Floats:
        pieces = self._pieces(value)
        return self._assemble(
            lambda each, span, scratch: each.follow(pieces, policy[span], scratch)
        )

    def residual_range(self, new: Floats, old: Floats) -> tuple[float, float]:
        return widest(self._each(lambda _, span, scratch: change(new[span], old[span])))

    def combine(self, functions: Sequence[Floats], rule: Callable[[Floats], Floats]) -> Floats:
        reserve(16 * len(functions) * self._plan.count, "the dense engine")
        return combined(functions, rule)

    def extremes(self, function: Floats) -> tuple[float, float]:
        return extremes(function)

    def merge_values(self, value: Floats, merge: Callable[[Floats], Floats]) -> Floats:
        return value

    def size(self, function: Floats) -> int:
        return len(function)

    def load(self, diagram: Diagram) -> Floats:
        layers = self._layout.layers(diagram)
        return self._assemble(lambda each, span, scratch: each.load(layers))

    def export(self, function: Floats) -> Diagram:
        return diagram_from(self._entries(function), self._layout)

    def export_on(self, function: Floats, states: Diagram) -> Diagram:
        wanted = Subset(self._layout, states).by_slice()
        parts = [e.among(wanted[e.number]) for e in self._entries(function) if e.number in wanted]
        return diagram_from(parts, self._layout)

    def close(self) -> None:
        # Without the attribute, a later call fails. With no slices, it would return raw memory.
        vars(self).pop("_slices", None)
        self._padded, self._scratches = None, (Scratch(), Scratch())

    def _entries(self, function: Floats) -> list[Entries]:
        pairs = zip(self._members.items(), self._spans, strict=True)
        return [Entries(number, members, function[span]) for (number, members), span in pairs]

    def _pieces(self, value: Floats) -> Pieces:
        whole = np.ascontiguousarray(value, np.float64) if self._padded is None else self._padded
        pieces = {n: whole[self._layout.span(n)] for n in range(self._layout.slice_count)}

        def pad(each: Slice, span: slice, scratch: Scratch) -> None:
            pieces[each.number][each.members] = value[span]

        if self._padded is not None:
            self._each(pad)
        return pieces

    def _assemble(self, work: Callable[[Slice, slice, Scratch], Floats]) -> Floats:
        whole = np.empty(self._plan.count)
        self._each(lambda each, span, scratch: np.copyto(whole[span], work(each, span, scratch)))
        return whole

    def _each(self, work: Callable[[Slice, slice, Scratch], T]) -> list[T]:
        slices, spans = self._slices, self._spans
        return self._share(len(slices), lambda at, scratch: work(slices[at], spans[at], scratch))

    def _share(self, count: int, work: Callable[[int, Scratch], T]) -> list[T]:
        """`work` for each number below `count`. A thread takes the next when it is free."""
        waiting, results = iter(range(count)), dict[int, T]()

        @np.errstate(all="ignore")  # the solvers look for overflow themselves
        def run(scratch: Scratch) -> None:
            for number in waiting:
                results[number] = work(number, scratch)

        if count == 1:
            run(self._scratches[0])
        else:
            side_by_side(*(partial(run, scratch) for scratch in self._scratches))
        return [results[number] for number in range(count)]

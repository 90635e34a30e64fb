"""The dense engine on all states: a schedule bound to arrays, and replayed for each backup."""

from collections.abc import Callable, Collection
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from dtreg.diagrams.layers import Layers
from dtreg.diagrams.space import Space
from dtreg.engines.dense.arrays import ArrayEngine, array_memory
from dtreg.engines.dense.plan import Plan, Step
from dtreg.engines.dense.schedule import LARGEST_INDEXED_COPY, VALUE, Copy, Schedule
from dtreg.engines.dense.tables import Tables
from dtreg.model.domain import Domain
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.runtime.threads import side_by_side
from dtreg.solution.diagram import Diagram, Floats

Call: TypeAlias = Callable[[], object]

_ELEMENTS_WORTH_A_THREAD = 1 << 19
# A longer call would delay Ctrl-C and the time limit.
_MOST_ELEMENTS_IN_A_CALL = 1 << 24


class DenseEngine(ArrayEngine):
    def __init__(self, domain: Domain, plan: Plan, schedule: Schedule) -> None:
        reserve(array_memory(domain, domain.state_count) + schedule.memory, "the dense engine")
        self._plan = plan
        self._arities = [len(variable.values) for variable in domain.variables]
        self._order = list(dict.fromkeys([*plan.order, *range(len(self._arities))]))
        super().__init__(domain, domain.state_count)
        self._buffers = [np.empty(size) for size in schedule.buffer_sizes]
        tables = Tables(domain, plan)
        self._indices: dict[Copy, np.ndarray] = {}
        self._program: list[tuple[frozenset[int], list[Call]]] = []
        for operation in schedule.operations:
            checkpoint()
            work, source = operation.work, self._buffers[operation.source]
            if operation.target is None:
                target = self._gains[min(operation.actions)]
            else:
                target = self._buffers[operation.target]
            if isinstance(work, Step):
                calls = self._contraction(work, tables.of(work), source, target)
            else:
                calls = self._copy(work, source, target)
            self._program.append((operation.actions, calls))

    def load(self, diagram: Diagram) -> Floats:
        space = Space(self._domain.variables, self._order)
        ordered = space.export(space.load(diagram))
        return Layers.from_diagram(ordered, self._order, self._arities).to_array()

    def export(self, function: Floats) -> Diagram:
        shape = [self._arities[position] for position in self._order]
        return Layers.from_array(function, self._order, shape).to_diagram()

    def close(self) -> None:
        super().close()
        self._buffers, self._program, self._indices = [], [], {}

    def _regress(self, value: Floats, actions: Collection[int]) -> None:
        self._buffers[VALUE][:] = value
        for served, calls in self._program:
            if served.isdisjoint(actions):
                continue
            if len(calls) == 1:
                _run(calls)
            else:
                middle = len(calls) // 2
                side_by_side(partial(_run, calls[:middle]), partial(_run, calls[middle:]))

    def _contraction(self, step: Step, table: Floats, source: Floats, target: Floats) -> list[Call]:
        size, read = self._plan.size, step.read
        front = self._plan.shape(step.front)
        summed, new, rest = size(step.summed), size(step.new), size(step.rest)
        source = source[: size(step.front) * summed * rest]
        target = target[: size(step.front) * new * rest]
        batch = [length if a in read else 1 for a, length in zip(step.front, front, strict=True)]
        if step.rest:
            left, right = table.reshape(*batch, new, summed), source.reshape(*front, summed, rest)
            return _in_pieces(_multiply, target.reshape(*front, new, rest), left, right)
        # A product with one column is slow, so a run of front axes serves as its rows.
        start, end = self._plan.free_run(step)

        def as_rows(array: Floats, columns: int) -> Floats:
            grouped = array.reshape(*front[:start], -1, *front[end:], columns)
            return np.moveaxis(grouped, start, -2)

        right = table.reshape(*batch[:start], *batch[end:], new, summed).swapaxes(-1, -2)
        return _in_pieces(_multiply, as_rows(target, new), as_rows(source, summed), right)

    def _copy(self, copy: Copy, source: Floats, target: Floats) -> list[Call]:
        source = source[: self._plan.size(copy.before)]
        target = target[: self._plan.size(copy.after)]
        if copy.before == copy.after:
            return _in_pieces(np.copyto, target, source)
        if len(target) > LARGEST_INDEXED_COPY:
            shaped = target.reshape(self._plan.shape(copy.after))
            return _in_pieces(np.copyto, shaped, self._rearranged(source, copy))
        if copy not in self._indices:
            self._indices[copy] = self._rearranged(np.arange(len(source)), copy).flatten()
        return _in_pieces(partial(_gather, source), target, self._indices[copy])

    def _rearranged(self, flat: np.ndarray, copy: Copy) -> np.ndarray:
        axes = [copy.before.index(axis) for axis in copy.after if axis in copy.before]
        moved = flat.reshape(self._plan.shape(copy.before)).transpose(axes)
        padded = moved[tuple(slice(None) if axis in copy.before else None for axis in copy.after)]
        return np.broadcast_to(padded, self._plan.shape(copy.after))


def _run(calls: list[Call]) -> None:
    for call in calls:
        checkpoint()
        call()


def _multiply(target: Floats, left: Floats, right: Floats) -> None:
    np.matmul(left, right, out=target)


def _gather(source: Floats, target: Floats, indices: np.ndarray) -> None:
    source.take(indices, out=target, mode="clip")  # the default mode copies the output again


def _in_pieces(function: Callable[..., Any], target: Floats, *inputs: np.ndarray) -> list[Call]:
    """`function(target, *inputs)` as independent calls, several where the arrays are large."""
    pieces = [(target, *inputs)]
    largest = max(array.size for array in pieces[0])
    if largest >= _ELEMENTS_WORTH_A_THREAD:
        for _ in range(max(1, (largest // _MOST_ELEMENTS_IN_A_CALL).bit_length())):
            pieces = [half for piece in pieces for half in _halves(piece, function is _multiply)]
    return [partial(function, *piece) for piece in pieces]


def _halves(arrays: tuple[np.ndarray, ...], product: bool) -> list[tuple[np.ndarray, ...]]:
    """Cut along the target's outermost axis that can be cut; an input of length 1 broadcasts."""
    target = arrays[0]
    axis = next((axis for axis, length in enumerate(target.shape) if length > 1), None)
    if axis is None:
        return [arrays]
    cut = [array.shape[axis] > 1 for array in arrays]
    if product and axis >= target.ndim - 2:  # rows come from the left, columns from the right
        cut = [True, axis == target.ndim - 2, axis == target.ndim - 1]
    return [
        tuple(
            array[(slice(None),) * axis + (slice(*span),)] if is_cut else array
            for array, is_cut in zip(arrays, cut, strict=True)
        )
        for span in pairwise((0, target.shape[axis] // 2, target.shape[axis]))
    ]

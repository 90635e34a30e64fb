"""Where each state lies in an array over all states, and how that array is cut into slices."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dtreg.diagrams.layers import Layers
from dtreg.diagrams.space import Space
from dtreg.engines.dense.numbering import Integers
from dtreg.model.domain import Domain
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram


class Layout:
    """A state's address has a digit for each variable in `order`, the first the most significant.

    A slice is a range of addresses, so it fixes or narrows the first `depth` variables.
    """

    def __init__(self, domain: Domain, leading: Sequence[int], slices: int) -> None:
        self.variables, self.positions = domain.variables, domain.positions
        self.arities = [len(variable.values) for variable in domain.variables]
        self.order = list(dict.fromkeys([*leading, *range(len(self.arities))]))
        self.size = stride = math.prod(self.arities)
        self.strides, self.depth, self.slice_length = {}, 0, self.size
        for position in self.order:
            is_cut = self.size < slices * stride and self.arities[position] > 1
            stride = self.strides[position] = stride // self.arities[position]
            if is_cut:
                self.depth += 1
                self.slice_length = stride * max(1, self.size // stride // slices)
        self.slice_count = -(-self.size // self.slice_length)

    def span(self, number: int) -> slice:
        start = number * self.slice_length
        return slice(start, min(start + self.slice_length, self.size))

    def fixed(self, number: int) -> dict[int, int]:
        """By position, the values that all states of a slice share."""
        span = self.span(number)
        return {
            position: span.start // stride % self.arities[position]
            for position, stride in self.strides.items()
            if self.arities[position] == 1 or span.start // stride == (span.stop - 1) // stride
        }

    @cached_property
    def middle(self) -> int:
        """A stride near the root of a slice's length. It splits an address into two short ones."""
        strides = [1, *self.strides.values(), self.size]
        return min(strides, key=lambda stride: stride + self.slice_length // stride)

    def layers(self, diagram: Diagram) -> Layers:
        space = Space(self.variables, self.order)
        return Layers.from_diagram(space.export(space.load(diagram)), self.order, self.arities)

    def leaves_in(self, layers: Layers, number: int) -> Integers:
        """The leaf that each state of a slice leads to."""
        span, first = self.span(number), 0
        found: Integers = np.zeros(1, np.int32)
        for position, layer in zip(self.order, layers.rows, strict=True):
            checkpoint()
            stride, first = self.strides[position], first * self.arities[position]
            start, stop = span.start // stride, (span.stop - 1) // stride + 1
            found, first = layer.take(found, axis=0).ravel()[start - first : stop - first], start
        return found


class Subset:
    """A set of states, from a diagram that is not 0 in them."""

    def __init__(self, layout: Layout, members: Diagram) -> None:
        self._layout, layers = layout, layout.layers(members)
        self._layers: list[Integers] = []  # with -1 for a branch that leads to no member
        has_members = layers.leaves != 0
        for layer in reversed(layers.rows):
            self._layers.insert(0, np.where(has_members[layer], layer, -1))
            has_members = has_members[layer].any(axis=1)

    def offsets(self, number: int) -> Integers:
        """Of its states in a slice, in ascending order."""
        layout, span = self._layout, self._layout.span(number)
        nodes: Integers = np.zeros(1, np.int32)
        prefixes: Integers = np.zeros(1, np.int64)
        for depth, (position, layer) in enumerate(zip(layout.order, self._layers, strict=True)):
            checkpoint()
            arity, stride = layout.arities[position], layout.strides[position]
            below = layer.take(nodes, axis=0).ravel()
            found = np.flatnonzero(below >= 0)
            parents = found // arity
            nodes, prefixes = below.take(found), (prefixes.take(parents) - parents) * arity + found
            if depth < layout.depth:
                inside = (span.start // stride <= prefixes) & (prefixes * stride < span.stop)
                nodes, prefixes = nodes[inside], prefixes[inside]
        return np.asarray(prefixes - span.start, np.int32 if layout.slice_length < 1 << 31 else int)

    def by_slice(self) -> dict[int, Integers]:
        """The offsets in each slice that has some."""
        found = {number: self.offsets(number) for number in range(self._layout.slice_count)}
        return {number: offsets for number, offsets in found.items() if len(offsets)}

"""A slice's expectations as levels of rows, in which nothing is written down twice.

Summing out the first digits leaves a *row*: a function of the later digits after the action. It
depends on the state and the action only through the distributions that they give those first
digits, so all that agree on these share it. A row is a weighted sum of *blocks*, which are equal
parts of the rows of the level before, or of the value itself. A *reference* numbers a block. An
outcome that is certain needs no row, only another reference.
"""

import math
from typing import NamedTuple

import numpy as np

from dtreg.engines.dense.distributions import Distributions
from dtreg.engines.dense.draws import Draws
from dtreg.engines.dense.network import Node
from dtreg.engines.dense.numbering import Classes, Integers, Longs, classes, numbered
from dtreg.engines.dense.steps import Block, Close, Open, Step
from dtreg.engines.dense.tables import Table
from dtreg.runtime.limits import reserve
from dtreg.solution.diagram import Indices

# Short rows are kept in greater number, since a distant state may ask for one again.
_NUMBERS_KEPT_AT_ANY_LEVEL = 1 << 11


class Level(NamedTuple):
    """Row `r` has the distribution `leaves[r]`, and `width` references.

    With one, an outcome's block lies that many after it. With more, each outcome has its own.
    """

    chances: Distributions
    leaves: Indices
    references: Longs
    width: int
    length: int
    slots: int
    """How many rows to keep while the states go by in the order of their classes."""

    def blocks(self) -> Longs:
        """The references of all blocks that the rows read."""
        if self.width > 1:
            return self.references
        counts = self.chances.counts[self.leaves]
        skips = self.chances.starts[self.leaves] - (np.cumsum(counts) - counts)
        entries = np.repeat(skips, counts) + np.arange(counts.sum())
        found: Longs = np.repeat(self.references, counts) + self.chances.indices[entries]
        return found


class Head:
    """The steps before the tail. `references` has axes for classes, groups and open variables."""

    def __init__(self, draws: Draws, steps: list[Step], length: int) -> None:
        self._draws, self._length = draws, length
        self._open: list[Node] = []
        self.levels: list[Level] = []
        self.states = classes(len(draws.states), [])
        self.groups = classes(draws.action_count, [])
        self.references = np.zeros((1, 1), np.int64)
        for step in steps:
            match step:
                case Block():
                    self._sum_block(step)
                case Open():
                    self._open_axis(step.node)
                case Close():
                    self._close_axis(step)
        if self.levels:  # the tail holds on to a row for each group
            last = self.levels[-1]
            slots = _power_of_two(max(last.slots, 4 * len(self.groups.examples)))
            self.levels[-1] = last._replace(slots=slots)

    def _sum_block(self, block: Block) -> None:
        draw = self._draws.joint(block.nodes)
        states, actions = self._refine(draw.states, draw.actions)
        leaves = draw.leaves[:, actions][states].reshape(self._shape(()))
        self._length //= draw.chances.size
        self.references *= draw.chances.size
        if draw.chances.counts.max() == 1:
            self.references += draw.chances.indices[leaves]
            return
        count = len(draw.chances.counts)
        ranks, keys = numbered((self.references * count + leaves).ravel())
        self._add_level(draw.chances, keys % count, keys[:, None] // count, ranks)

    def _open_axis(self, node: Node) -> None:
        reserve(8 * self.references.size * node.arity, "the dense engine")
        self._open.append(node)
        self.references = np.repeat(self.references[..., None], node.arity, axis=-1)
        if not node.is_intermediate:
            self._length //= node.arity
            self.references *= node.arity
            self.references += np.arange(node.arity)

    def _close_axis(self, step: Close) -> None:
        node, chances = step.node, step.node.distributions
        leaves, axis = self._leaves(step), 2 + self._open.index(node)
        by_value = np.moveaxis(self.references, axis, -1)
        by_value = np.expand_dims(by_value, axis)
        if step.is_last:
            leaves = leaves.take([0], axis)
        # A distribution with fewer outcomes than the widest repeats its last.
        width = int(chances.counts[leaves].max())
        reserve(40 * width * by_value[..., 0].size * leaves.shape[axis], "the dense engine")
        terms = np.minimum(np.arange(width), chances.counts[leaves][..., None] - 1)
        outcomes = chances.indices[chances.starts[leaves][..., None] + terms]
        references = np.take_along_axis(by_value, outcomes, axis=-1)
        self.references = references[..., 0]
        if width > 1:
            leaves = np.broadcast_to(leaves, self.references.shape).ravel()
            references = references.reshape(-1, width)
            rows = classes(len(leaves), [*references.T, leaves])
            self._add_level(chances, leaves[rows.examples], references[rows.examples], rows.of)
        if step.is_last:
            self.references = self.references.squeeze(axis)
            self._open.remove(node)

    def _leaves(self, step: Close) -> Integers:
        """Refines the classes, and gives the distribution for each reference."""
        node, draws = step.node, self._draws
        chosen = [each + 1 if a in step.actions else 0 for a, each in enumerate(node.chosen)]
        actions = classes(len(chosen), [np.array(chosen)])
        # For the other actions, the variable keeps the value that it has on its axis.
        waiting = Table((), (node.position,), np.arange(node.arity)[None])
        tables = [
            draws.table(node, node.effects[chosen[action] - 1]) if chosen[action] else waiting
            for action in actions.examples.tolist()
        ]
        alike = draws.states.alike(tables)
        states, groups = self._refine(alike, actions)
        examples, aligned = draws.states[alike.examples], []
        for table in tables:
            axes = [
                1 + table.after.index(x.position) for x in self._open if x.position in table.after
            ]
            entries = examples.read(table).transpose(0, *axes)
            aligned.append(entries.reshape(len(examples), *self._shape(table.after)[2:]))
        return np.stack(np.broadcast_arrays(*aligned), axis=1)[:, groups][states]

    def _refine(self, states: Classes, actions: Classes) -> tuple[Indices, Indices]:
        """Splits classes and groups by the given ones, and says in which of those each lies."""
        old_states, old_groups = self.states.of, self.groups.of
        self.states = classes(len(old_states), [old_states, states.of])
        self.groups = classes(len(old_groups), [old_groups, actions.of])
        state, action = self.states.examples, self.groups.examples
        reserve(32 * len(state) * len(action) * self.references[0, 0].size, "the dense engine")
        self.references = self.references.take(old_groups[action], 1).take(old_states[state], 0)
        return states.of[state], actions.of[action]

    def _shape(self, positions: tuple[int, ...]) -> list[int]:
        """That of the references, but 1 for the open variables outside `positions`."""
        lengths = [node.arity if node.position in positions else 1 for node in self._open]
        return [*self.references.shape[:2], *lengths]

    def _add_level(
        self, chances: Distributions, leaves: Integers, references: Longs, rows: Indices
    ) -> None:
        in_use = math.prod(self.references.shape[1:])
        wanted = min(len(leaves), max(in_use + 1, _NUMBERS_KEPT_AT_ANY_LEVEL // self._length))
        slots, width = _power_of_two(wanted), references.shape[1]
        self.levels.append(
            Level(chances, leaves.astype(np.int32), references.ravel(), width, self._length, slots)
        )
        self.references = rows.reshape(self.references.shape).astype(np.int64)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()

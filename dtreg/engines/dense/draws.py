"""The distribution that each action gives some variables, in each class of a slice's states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtreg.engines.dense.distributions import NOTHING_TO_DRAW, Distributions
from dtreg.engines.dense.layout import Layout
from dtreg.engines.dense.network import Effect, Node
from dtreg.engines.dense.numbering import Classes, classes, numbered
from dtreg.engines.dense.tables import States, Table, table_of
from dtreg.solution.diagram import Indices


class Draw(NamedTuple):
    """In state `s`, action `a` gives `chances` number `leaves[states.of[s], actions.of[a]]`."""

    states: Classes
    actions: Classes
    leaves: Indices
    chances: Distributions


class Draws:
    def __init__(self, layout: Layout, number: int, states: States, action_count: int) -> None:
        self.states, self.action_count = states, action_count
        self._layout, self._fixed = layout, layout.fixed(number)

    def table(self, node: Node, effect: Effect) -> Table:
        """The numbers of the effect's distributions."""
        if effect.cpt is not None:
            return table_of(effect.cpt, self._layout, self._fixed, node.number_of)
        if node.is_intermediate or node.position in self._fixed:
            return Table((), (), np.array([self._fixed.get(node.position, 0)]))
        return Table((node.position,), (), np.arange(node.arity))

    def joint(self, nodes: Sequence[Node]) -> Draw:
        """`nodes` have no in-slice arcs. The first is an outcome's most significant digit."""
        tables = [[self.table(node, effect) for effect in node.effects] for node in nodes]
        states = self.states.alike([table for each in tables for table in each])
        choices = [np.array(node.chosen) for node in nodes]
        actions = classes(self.action_count, choices)
        examples, chances = self.states[states.examples], NOTHING_TO_DRAW
        leaves = np.zeros((len(examples), len(actions.examples)), np.int32)
        for node, own, chosen in zip(nodes, tables, choices, strict=True):
            numbers = np.stack([examples.read(table) for table in own], axis=1)
            count = len(node.distributions.counts)
            keys = leaves * np.int64(count) + numbers[:, chosen[actions.examples]]
            ranks, pairs = numbered(keys.ravel())
            chances = chances.products(pairs // count, node.distributions, pairs % count)
            leaves = ranks.reshape(leaves.shape)
        return Draw(states, actions, leaves, chances)

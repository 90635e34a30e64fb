"""What some steps would cost, from the networks alone. Row counts are upper bounds."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dtreg.engines.dense.network import Node
from dtreg.engines.dense.steps import Block, Open, Step
from dtreg.runtime.limits import checkpoint


class Workload:
    products: float = 0.0
    rows: float = 0.0
    references: float = 0.0
    """Summed over the steps: what the set-up has to number."""
    widest: float = 1.0
    """The most references at any step."""
    classes: float = 1.0
    groups: int = 1
    afterstates: float = 1.0
    """The numbers in the last level, if each combination of distributions occurred."""
    kept: float = 0.0
    """The numbers in the rows that a thread holds at one time."""


class _Group(NamedTuple):
    """Actions that have had the same CPTs so far."""

    actions: list[int]
    read: frozenset[int]
    contexts: float


def workload(
    steps: Sequence[Step], nodes: Mapping[int, Node], action_count: int, size: int, count: int
) -> Workload:
    """For `count` of `size` states."""

    def values(positions: frozenset[int]) -> float:
        return min(count, math.prod(nodes[position].arity for position in positions))

    work, length, opened = Workload(), float(size), 1.0
    groups, read = [_Group(list(range(action_count)), frozenset(), 1.0)], frozenset[int]()
    for step in steps:
        checkpoint()
        if isinstance(step, Open):
            opened *= step.node.arity
            length /= 1 if step.node.is_intermediate else step.node.arity
            continue
        summed = step.nodes if isinstance(step, Block) else (step.node,)
        for node in summed:
            parts = []
            for group in groups:
                by_effect: dict[int, list[int]] = {}
                for action in group.actions:
                    by_effect.setdefault(node.chosen[action], []).append(action)
                for chosen, actions in by_effect.items():
                    effect = node.effects[chosen]
                    contexts = group.contexts * (len(effect.leaves) or node.arity)
                    known = group.read | effect.before
                    parts.append(_Group(actions, known, min(contexts, values(known))))
            groups, read = parts, read | node.before
            work.classes = min(work.classes * node.leaf_count, values(read))
            work.afterstates *= node.leaf_count
        references = work.classes * len(groups) * opened
        work.references, work.widest = work.references + references, max(work.widest, references)
        if isinstance(step, Block):
            length /= math.prod(node.arity for node in summed)
        elif step.is_last:
            opened /= step.node.arity
        if (outcomes := math.prod(node.most_outcomes for node in summed)) > 1:
            rows = opened * min(work.afterstates, sum(group.contexts for group in groups))
            work.rows += rows
            work.products += rows * length * outcomes
            work.kept += min(rows, 2 * len(groups) * opened) * length
    work.groups, work.afterstates = len(groups), work.afterstates * length
    return work

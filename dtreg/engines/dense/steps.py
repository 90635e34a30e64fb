"""An order of elimination as steps over the digits of an address, from the most significant."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from dtreg.engines.dense.network import Node

# Outcomes that one pass over memory mixes, and that one product of the tail weighs.
_OUTCOMES_IN_A_LEVEL, _OUTCOMES_IN_THE_TAIL = 4, 16
_LONGEST_TAIL, _MOST_DISTRIBUTIONS_IN_A_BLOCK = 256, 1 << 14


class Block(NamedTuple):
    """Sums out the next digits together. They have no in-slice arcs."""

    nodes: tuple[Node, ...]


class Open(NamedTuple):
    """From here on, there is a result for each value of a variable after the action."""

    node: Node


class Close(NamedTuple):
    """Sums out an open variable for some actions: for all that are left, if it `is_last`.

    It takes more than one step only where actions have arcs in opposite directions.
    """

    node: Node
    actions: frozenset[int]
    is_last: bool


Step: TypeAlias = Block | Open | Close


def digits(steps: Sequence[Step]) -> list[Node]:
    """The state's variables, in the order in which the steps reach them."""
    found: list[Node] = []
    for step in steps:
        if isinstance(step, Block):
            found += step.nodes
        elif isinstance(step, Open) and not step.node.is_intermediate:
            found.append(step.node)
    return found


def sliced(steps: Sequence[Step], depth: int, action_count: int) -> tuple[list[Step], Block]:
    """The steps in larger blocks, and the last block: the tail.

    The first `depth` digits tell slices apart, so no row is made before they are all behind.
    """
    top, rest = digits(steps)[:depth], list(steps[depth:])
    first: list[Step] = [Block(tuple(top))] if top else []
    if not all(isinstance(step, Block) for step in steps[:depth]):
        first, rest, everyone = [Open(node) for node in top], [], frozenset(range(action_count))
        for step in steps:
            if isinstance(step, Block) and step.nodes[0] in top:
                rest.append(Close(step.nodes[0], everyone, True))
            elif step not in first:
                rest.append(step)
    tail = _last_block(rest, _OUTCOMES_IN_THE_TAIL, _LONGEST_TAIL)
    later: list[Step] = []
    while rest:
        is_block = isinstance(rest[-1], Block)
        later.append(_last_block(rest, _OUTCOMES_IN_A_LEVEL) if is_block else rest.pop())
    return first + later[::-1], tail


def _last_block(steps: list[Step], most_outcomes: int, most_values: float = math.inf) -> Block:
    """Takes blocks off the end of `steps`, and joins them."""
    nodes: tuple[Node, ...] = ()
    while steps and isinstance(last := steps[-1], Block):
        joined = last.nodes + nodes
        if nodes and (
            math.prod(node.most_outcomes for node in joined) > most_outcomes
            or math.prod(node.arity for node in joined) > most_values
            or math.prod(node.leaf_count for node in joined) > _MOST_DISTRIBUTIONS_IN_A_BLOCK
        ):
            break
        nodes = joined
        steps.pop()
    return Block(nodes)

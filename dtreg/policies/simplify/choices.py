"""Which actions will do in each state, as ordered diagrams with a set of actions at each leaf."""

import math
from collections.abc import Iterable, Sequence

from dtreg.diagrams.algebra import order_of
from dtreg.policies.simplify.allowed import ANY, Allowed
from dtreg.runtime.limits import checkpoint

IMPOSSIBLE = 0
"""The node of any function that leaves some state without an action."""

_STEPS_BETWEEN_CHECKPOINTS = 2_000


def members(actions: int) -> list[int]:
    found = []
    while actions:
        found.append((actions & -actions).bit_length() - 1)
        actions &= actions - 1
    return found


class Choices:
    """Equal functions are one node. `root` is that of `allowed`, whose diagram is ordered."""

    def __init__(self, allowed: Allowed, arities: Sequence[int]) -> None:
        diagram, sets = allowed
        self.arities = arities
        self.steps = 0
        """The work done so far, in about microseconds, but the same in every run."""
        self.variable: list[int] = []
        self.children: list[tuple[int, ...]] = []
        self.common: list[int] = []
        """The actions that will do in every state under a node."""
        self.support: list[int] = []
        """A bit for each variable that a node depends on."""
        self._rank = {-1: math.inf} | {
            variable: rank for rank, variable in enumerate(order_of(diagram, range(len(arities))))
        }
        self._unique: dict[tuple[int, tuple[int, ...]] | int, int] = {}
        self._cofactors: dict[tuple[int, int], tuple[int, ...]] = {}
        self._meets: dict[tuple[int, int], int] = {}
        self._next_checkpoint = 0
        self._leaf(0)
        nodes = [self._leaf(sets[int(leaf)]) for leaf in diagram.leaves.tolist()]
        self.sets = {self.common[node] for node in nodes} - {ANY}
        children, offsets = diagram.children.tolist(), diagram.offsets.tolist()
        for test, variable in enumerate(diagram.tested.tolist()):
            below = children[offsets[test] : offsets[test + 1]]
            nodes.append(self._test(variable, tuple([nodes[child] for child in below])))
        self.root = nodes[-1]

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self._next_checkpoint:
            self._next_checkpoint = self.steps + _STEPS_BETWEEN_CHECKPOINTS
            checkpoint()

    def cofactors(self, node: int, variable: int) -> tuple[int, ...]:
        """What is left of `node` for each value of `variable`."""
        top = self.variable[node]
        if top == variable:
            return self.children[node]
        if not self.support[node] >> variable & 1:
            return (node,) * self.arities[variable]
        found = self._cofactors.get((node, variable))
        if found is None:
            parts = [self.cofactors(child, variable) for child in self.children[node]]
            found = tuple([self._test(top, row) for row in zip(*parts, strict=True)])
            self._cofactors[node, variable] = found
            self.spend(len(found) * len(parts))
        return found

    def meet(self, first: int, second: int) -> int:
        """In each state, the actions that will do for both."""
        if first == second or self.common[second] == ANY:
            return first
        if self.common[first] == ANY:
            return second
        if not (self.children[first] or self.children[second]):
            return self._leaf(self.common[first] & self.common[second])
        key = (first, second) if first < second else (second, first)
        found = self._meets.get(key)
        if found is None:
            top = min(self.variable[first], self.variable[second], key=self._rank.__getitem__)
            below = []
            for pair in zip(self.cofactors(first, top), self.cofactors(second, top), strict=True):
                below.append(self.meet(*pair))
                if below[-1] == IMPOSSIBLE:
                    break
            self.spend(2 + len(below))
            found = IMPOSSIBLE if below[-1] == IMPOSSIBLE else self._test(top, tuple(below))
            self._meets[key] = found
        return found

    def meet_all(self, nodes: Iterable[int]) -> int:
        result = self._leaf(ANY)
        for node in nodes:
            if node == IMPOSSIBLE or (result := self.meet(result, node)) == IMPOSSIBLE:
                return IMPOSSIBLE
        return result

    def _leaf(self, actions: int) -> int:
        found = self._unique.get(actions)
        if found is None:
            found = self._unique[actions] = self._add(-1, (), actions, 0)
        return found

    def _test(self, variable: int, children: tuple[int, ...]) -> int:
        if children.count(children[0]) == len(children):
            return children[0]
        found = self._unique.get((variable, children))
        if found is None:
            common, support = ANY, 1 << variable
            for child in children:
                common &= self.common[child]
                support |= self.support[child]
            found = self._unique[variable, children] = self._add(
                variable, children, common, support
            )
        return found

    def _add(self, variable: int, children: tuple[int, ...], common: int, support: int) -> int:
        self.variable.append(variable)
        self.children.append(children)
        self.common.append(common)
        self.support.append(support)
        return len(self.common) - 1

"""The test at the end of section 4.3: must a post-action variable stay in the label?"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from dtreg.model.algebra import Tests
from dtreg.model.variable import Variable
from dtreg.regression.forest import Context
from dtreg.regression.label import Label
from dtreg.regression.network import Network

Reason: TypeAlias = Literal["rule 1", "rule 2", "blocked", "cut by context", "no path"]


@dataclass(frozen=True)
class Finding:
    """Why a variable is needed, or why not. `path` runs from it to a variable of Tree(V)."""

    reason: Reason
    path: tuple[Variable, ...] = ()
    blocker: Variable | None = None

    @property
    def needed(self) -> bool:
        return self.reason in ("rule 1", "rule 2")


class Need:
    """What is needed at one leaf, where `known` variables have, or are getting, a probability.

    Rule 1: the variable is on a branch of Tree(V) that has positive probability.
    Rule 2: arcs that the context leaves in force lead from it to a variable on such a branch,
    and none after it on the way is known, the last included.
    """

    def __init__(self, network: Network, label: Label, known: Tests, context: Context) -> None:
        self._network, self._known = network, known
        forest = network.forest
        self.by_rule_1 = forest.tests(label.branches)
        self.by_rule_2 = 0
        self._child_of: dict[Variable, Variable] = {}
        waiting = network.has_in_slice_parents & ~known
        frontier = self.by_rule_1 & waiting
        while frontier:
            waiting &= ~frontier
            for child in forest.variables(frontier):
                parents = forest.tests(network.reduced(child, label, context)) & forest.post_action
                for parent in forest.variables(parents & ~self.by_rule_2):
                    self._child_of[parent] = child
                self.by_rule_2 |= parents
            frontier = self.by_rule_2 & waiting

    def needed(self, variable: Variable) -> bool:
        return bool(self._network.forest.bit(variable, True) & (self.by_rule_1 | self.by_rule_2))

    def verdict(self, variable: Variable) -> Finding:
        bit = self._network.forest.bit
        if bit(variable, True) & self.by_rule_1:
            return Finding("rule 1")
        if self.needed(variable):
            path = [variable]
            while not bit(path[-1], True) & self.by_rule_1:
                path.append(self._child_of[path[-1]])
            return Finding("rule 2", tuple(path))
        if cut := self._path_in_any_context(variable, avoiding=self._known):
            return Finding("cut by context", cut)
        if blocked := self._path_in_any_context(variable, avoiding=0):
            blocker = next(x for x in blocked[1:] if bit(x, True) & self._known)
            return Finding("blocked", blocked, blocker)
        return Finding("no path")

    def _path_in_any_context(self, start: Variable, avoiding: Tests) -> tuple[Variable, ...]:
        """A shortest path to a variable that is still to be regressed, or ()."""
        targets = self.by_rule_1 & ~self._known
        growing: list[tuple[Variable, ...]] = [(start,)] if targets else []
        seen = {start}
        for path in growing:
            for child in self._network.in_slice_children.get(path[-1], ()):
                bit = self._network.forest.bit(child, True)
                if bit & targets:
                    return (*path, child)
                if not bit & avoiding and child not in seen:
                    seen.add(child)
                    growing.append((*path, child))
        return ()

"""A tree whose names are resolved, but whose role (effect, reward, policy) is still open.

A `dd` is resolved once and may then serve in several roles.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from enum import Enum, auto
from operator import itemgetter
from typing import Any, TypeAlias

from dtreg.formats.spudd.parsing.syntax import Place
from dtreg.model.variable import Variable


class Kind(Enum):
    NUMBER = auto()  # value: the number, or the position of a policy's action
    LIST = auto()  # value: the numbers
    VALUE = auto()  # (lo), the next value of the effect's own variable; value: its name
    MISSING = auto()  # a branch that was left out
    TEST = auto()  # value: its `Span`s, in order, which cover every value
    ROW = auto()  # a primed test over plain numbers; value: those, as `Chances`
    SUM = auto()
    PRODUCT = auto()
    NORMALISED = auto()
    SAME = auto()  # (SAMEx)
    BECOMES = auto()  # (xlo); value: the index of lo
    NAMED = auto()  # a dd; value: the offset of its tree


_WHOLE = (Kind.LIST, Kind.VALUE)

Span: TypeAlias = tuple[int, int, int]
"""The values from one index up to, not including, another, and the position of their child."""


class Expression:
    """`paths` lead from this node's text to each child's.

    `primes` has the bit of each variable whose next value is read at or below this node.
    `has_list` marks a whole distribution, which a named value is too.
    `has_gap` marks a missing branch that no primed test stands above.
    """

    __slots__ = (
        *("children", "depth", "has_gap", "has_list", "has_same", "kind"),
        *("paths", "primed", "primes", "value", "variable"),
    )

    def __init__(
        self,
        kind: Kind,
        value: Any = None,
        children: Sequence["Expression"] = (),
        paths: Sequence[tuple[int, ...]] = (),
        variable: Variable | None = None,
        prime_bit: int = 0,
    ) -> None:
        self.kind = kind
        self.value = value
        self.children = children
        self.paths = paths
        self.variable: Any = variable
        self.primed = prime_bit != 0
        depth, has_list, has_gap = 0, kind in _WHOLE, kind is Kind.MISSING
        has_same = kind is Kind.SAME
        for child in children:
            has_same |= child.has_same
            prime_bit |= child.primes
            has_list |= child.has_list
            has_gap |= child.has_gap
            if child.depth > depth:
                depth = child.depth
        self.primes: int = prime_bit
        self.has_list: bool = has_list
        self.has_same: bool = has_same
        self.has_gap: bool = has_gap and not (self.primed and kind is Kind.TEST)
        self.depth: int = depth + (bool(children) and kind is not Kind.NAMED)

    def child_for(self, index: int) -> int:
        """The position of the child that a test has for the value at `index`."""
        return int(self.value[bisect_right(self.value, index, key=itemgetter(0)) - 1][2])


MISSING = Expression(Kind.MISSING)


class Flaw(Exception):
    """`expression` cannot serve in its role. Whoever knows the line adds the position."""

    def __init__(self, expression: Expression, cause: str) -> None:
        super().__init__(cause)
        self.expression = expression


class Line:
    """One tree of the file: its expression, and the offset at which its text starts."""

    def __init__(self, root: Expression, start: int) -> None:
        self.root = root
        self.start = start

    def follow(self, choose: Callable[[Expression], int | None]) -> tuple[Expression, Place]:
        """Descend, also into dds, through the child that `choose` picks until it picks none."""
        node, start = self.root, self.start
        path: list[int] = []
        while True:
            if node.kind is Kind.NAMED:
                node, start, path = node.children[0], node.value, []
            elif (index := choose(node)) is None:
                return node, Place(start, tuple(path))
            else:
                path += node.paths[index]
                node = node.children[index]

    def find(self, wanted: Callable[[Expression], bool]) -> tuple[Expression, Place]:
        """The first wanted node, or the root if there is none."""
        seen, trail, steps = {self.root}, [self.root], [-1]
        while trail and not (steps[-1] < 0 and wanted(trail[-1])):
            steps[-1] += 1
            if steps[-1] == len(trail[-1].children):
                del trail[-1], steps[-1]
            elif (child := trail[-1].children[steps[-1]]) not in seen:
                seen.add(child)
                trail.append(child)
                steps.append(-1)
        if not trail:
            return self.root, Place(self.start)
        route = dict(zip(trail[:-1], steps, strict=False))
        return self.follow(route.get)

"""A goal problem with its deletes ignored, as the arrays that `landmarks.pxi` explores.

A fact is a value of a variable. An operator adds the facts that one event of one action gives, and
has a bound on that event's chance. Of a condition it keeps the facts that the condition implies.
So whatever a real episode makes true, the operators of its events make true as well.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from dtreg.model.action import Action, parents
from dtreg.model.algebra import Restriction, value_range
from dtreg.model.chances import Chances
from dtreg.model.domain import Domain
from dtreg.model.pairs import offsets_of
from dtreg.model.tree import ONE, ZERO, Leaf, Split, Tree, fold, nodes, reduced_split
from dtreg.model.variable import GAVE_UP, Variable
from dtreg.runtime.limits import checkpoint
from dtreg.statespace.explicit.program import Lists
from dtreg.transforms.conditions import conjuncts, indicator

Fact: TypeAlias = tuple[Variable, int]
_Draws: TypeAlias = tuple[tuple[Variable, Chances], ...]

_ALWAYS, _GOAL = 0, 1  # the first two facts, as in landmarks.pxi


class Relaxation:
    """Of `actions`, which are all but the one that gives up. The goal is an action after them.

    `facts` has a variable's position and a value for each fact that some condition needs. For each
    action, `guards` lists its facts with the most widely needed first, and `reads` the variables
    that it tests. Its operators begin at `first_operators`.
    """

    def __init__(self, domain: Domain, actions: Sequence[Action]) -> None:
        assert domain.terminal
        self._numbers: dict[Fact, int] = {}
        implied, events = cache(_implied), cache(_events)
        goal = Restriction({(GAVE_UP, False): GAVE_UP.index(False)}).of(indicator(domain.terminal))
        guards = [
            self._numbered([fact for part in conjuncts(tree) for fact in implied(part)])
            for tree in (*(action.requires for action in actions), goal)
        ]
        # An operator's facts wait for their numbers until it is known which are needed.
        operators: list[tuple[int, list[int], list[Fact], float]] = []
        for position, action in enumerate(actions):
            checkpoint()
            grouped: dict[object, tuple[Tree, list[Fact], float]] = {}
            for variable, cpt in action.changes.items():
                drawn = [(x, action.changes[x]) for x in parents(cpt, primed=True)]
                draws = tuple([(x, own.value) for x, own in drawn if isinstance(own, Leaf)])
                for fact, event, chance, is_shared in events(variable, cpt, draws):
                    key = event if is_shared else fact
                    grouped.setdefault(key, (event, [], chance))[1].append(fact)
            for event, facts, chance in grouped.values():
                needs = [*dict.fromkeys([*guards[position], *self._numbered(implied(event))])]
                operators.append((position, needs or [_ALWAYS], facts, chance))
        rows = [
            (position, needs, adds, chance)
            for position, needs, facts, chance in operators
            if (adds := [self._numbers[fact] for fact in facts if fact in self._numbers])
        ]
        rows.append((len(actions), guards[-1] or [_ALWAYS], [_GOAL], 1.0))
        owners, needs_, adds_, chances = zip(*rows, strict=True)
        self.owners, self.chances = np.array(owners, np.int32), np.array(chances)
        self.first_operators = np.searchsorted(owners, range(len(actions) + 2)).astype(np.int32)
        self.needs, self.adds, count = Lists.of(needs_), Lists.of(adds_), len(self._numbers) + 2
        self.readers, self.achievers = _inverse(self.needs, count), _inverse(self.adds, count)
        pairs = [(domain.positions[variable], value) for variable, value in self._numbers]
        self.facts = np.array([(0, 0), (0, 0), *pairs], np.int32)
        self.costs = np.array([*(value_range(action.cost)[0] for action in actions), 0.0])
        uses = Counter(fact for each in guards for fact in each)
        self.guards = Lists.of(
            [sorted(each, key=lambda x: -uses[x]) for each in guards[:-1]] + [[]]
        )
        reads = [(x.requires, x.outcome_cost, *x.changes.values()) for x in actions]
        self.reads = Lists.of(
            [_tested(each, domain.positions) for each in (*reads, [domain.terminal])]
        )

    def _numbered(self, facts: Sequence[Fact]) -> list[int]:
        numbers = self._numbers
        return [numbers.setdefault(fact, len(numbers) + 2) for fact in dict.fromkeys(facts)]


def _implied(condition: Tree) -> tuple[Fact, ...]:
    """Facts that hold wherever a tree of tests is not 0."""

    def common(node: Tree, children: list[tuple[Fact, ...] | None]) -> tuple[Fact, ...] | None:
        if not isinstance(node, Split):
            return None if node is ZERO else ()
        ways = [(value, facts) for value, facts in enumerate(children) if facts is not None]
        if len(ways) == 1:
            return ways[0][1] if node.primed else ((node.variable, ways[0][0]), *ways[0][1])
        shared = set(ways[0][1]).intersection(*[facts for _, facts in ways[1:]]) if ways else ()
        return tuple([fact for fact in ways[0][1] if fact in shared]) if ways else None

    return fold(condition, common) or ()


def _events(variable: Variable, cpt: Tree, draws: _Draws) -> list[tuple[Fact, Tree, float, bool]]:
    """For each value: the tree of the chance to change to it, and a bound on that chance.

    The last item says whether the tree holds no draw of its own, so that it names the event.
    """
    found = []
    leaves = [node.value for node in nodes(cpt) if isinstance(node, Leaf)]
    for value in sorted({index for chances in leaves for index in chances.indices}):

        def chance(node: Tree, children: list[Tree], value: int = value) -> Tree:
            if isinstance(node, Leaf):
                return Leaf(dict(node.value.items()).get(value, 0.0))
            assert isinstance(node, Split)
            if node.variable is variable and not node.primed:
                if len(children) == 2:
                    return children[1 - value]
                children[value] = ZERO
            return reduced_split(node.variable, children, node.primed)

        if (event := fold(cpt, chance)) is not ZERO:
            is_shared = all(x in (ZERO, ONE) for x in nodes(event) if isinstance(x, Leaf))
            found.append(((variable, value), event, _most_likely(event, draws), is_shared))
    return [each for each in found if each[2] > 0]


def _most_likely(event: Tree, draws: _Draws) -> float:
    """A bound on its chance in any state. Only the first of `draws` is averaged over."""
    if not draws:
        return value_range(event)[1]
    drawn, chances = draws[0]
    given = [(Restriction({(drawn, True): index}).of(event), p) for index, p in chances.items()]
    return sum(p * value_range(tree)[1] for tree, p in given)


def _tested(trees: Sequence[Tree], positions: Mapping[Variable, int]) -> list[int]:
    return sorted({positions[variable] for tree in trees for variable in parents(tree)})


def _inverse(lists: Lists, count: int) -> Lists:
    """For each of `count` items, the lists that hold it."""
    holders = np.arange(len(lists.offsets) - 1, dtype=np.int32).repeat(np.diff(lists.offsets))
    offsets = offsets_of(np.bincount(lists.items, minlength=count))
    return Lists(offsets, holders[np.argsort(lists.items, kind="stable")])

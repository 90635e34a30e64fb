"""Rewards and costs in a slice. What all actions pay alike stays out of the maximum."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import reduce

import numpy as np

from dtreg.engines.dense.layout import Layout
from dtreg.engines.dense.numbering import Classes
from dtreg.engines.dense.tables import States, table_of
from dtreg.model.action import parents
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Sum, Tree, nodes, terms
from dtreg.model.variable import Variable, state_count
from dtreg.runtime.limits import checkpoint, reserve
from dtreg.solution.diagram import Floats
from dtreg.transforms.normalise import EndAction

# Terms are added up in one table while it stays this small, to save passes over the states.
_LARGEST_SUM = 1 << 12


class Costs:
    """An action pays its `own` terms, and unless it ends the episode, the `shared` ones."""

    def __init__(self, domain: Domain) -> None:
        self._reward = domain.reward
        counts = [Counter(_terms(action.cost)) for action in domain.actions]
        # The end action pays no shared term, which `base` allows for in the terminal states.
        ends = [isinstance(action, EndAction) for action in domain.actions]
        self._terminal = domain.terminal if any(ends) else None
        acting = [count for count, is_end in zip(counts, ends, strict=True) if not is_end]
        common = reduce(Counter.__and__, acting) if acting else Counter()
        shared = Counter({term: n for term, n in common.items() if _is_finite_test(term)})
        self.shared = list(shared.elements())
        self.own = [
            list((count if is_end else count - shared).elements())
            for count, is_end in zip(counts, ends, strict=True)
        ]

    def base(self, layout: Layout, fixed: Mapping[int, int], states: States) -> Floats:
        """The reward less the shared terms."""
        reward = total([self._reward], layout, fixed, states)
        if self.shared:
            shared = total(self.shared, layout, fixed, states)
            if self._terminal is not None:
                shared[total([self._terminal], layout, fixed, states) != 0] = 0
            reward -= shared
        return reward

    def by_class(
        self, layout: Layout, fixed: Mapping[int, int], states: States
    ) -> tuple[Classes, Floats]:
        """The own terms, with a row for each class of states and a column for each action."""
        distinct = dict.fromkeys(term for own in self.own for term in own)
        tables = {t: table_of(t, layout, fixed) for t in distinct if not isinstance(t, Leaf)}
        alike = states.alike(
            [
                t._replace(entries=np.unique(t.entries, return_inverse=True)[1])
                for t in tables.values()
            ]
        )
        examples = states[alike.examples]
        reserve(16 * len(examples) * len(self.own), "the dense engine")
        costs = np.zeros((len(self.own), len(examples)))
        for row, own in zip(costs, self.own, strict=True):
            checkpoint()
            for term in own:
                row += term.value if isinstance(term, Leaf) else examples.read(tables[term])
        return alike, costs.T


def total(
    trees: Iterable[Tree], layout: Layout, fixed: Mapping[int, int], states: States
) -> Floats:
    """The sum of `trees` in each state."""
    batches: list[list[Tree]] = []
    read: set[Variable] = set()
    for term in _terms(Sum(trees)):
        read.update(parents(term))
        if not batches or state_count(read) > _LARGEST_SUM:
            batches.append([])
            read = set(parents(term))
        batches[-1].append(term)
    found = np.zeros(len(states))
    for batch in batches:
        checkpoint()
        found += states.read(table_of(Sum(batch), layout, fixed))
    return found


def _terms(tree: Tree) -> list[Tree]:
    """The top two layers of sums, opened. Deeper ones may be shared, and would unfold."""
    return [term for part in terms(tree) for term in terms(part)]


def _is_finite_test(term: Tree) -> bool:
    leaves = [node.value for node in nodes(term) if isinstance(node, Leaf)]
    return not isinstance(term, Leaf) and math.inf not in leaves

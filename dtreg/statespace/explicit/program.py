"""A task as the arrays that the native search runs."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.diagrams.ordering import model_orders
from dtreg.model.action import Action, parents
from dtreg.model.tree import ZERO, Tree
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Indices
from dtreg.statespace.explicit.forest import Draws, ForestBuilder
from dtreg.transforms.normalise import Task, finite_terms, guards

Keys: TypeAlias = NDArray[np.uint32]
"""A row of words for each state."""

_KEEP = -1  # in place of a CPT, as in walking.pxi
_WORD = 32


class Lists(NamedTuple):
    """List i is `items[offsets[i] : offsets[i + 1]]`."""

    offsets: Indices
    items: Indices

    @staticmethod
    def of(lists: Sequence[Sequence[int]]) -> "Lists":
        offsets = np.cumsum([0, *map(len, lists)], dtype=np.int32)
        return Lists(offsets, np.fromiter(chain.from_iterable(lists), np.int32, offsets[-1]))


class Program:
    """Each action is written as its differences from `usual_cpts`, which are followed only once.

    `fields` has a row for each variable: its word, shift and mask in a key, its number of values,
    and its first draw. Keys sort as the variables do in `order`. `draws` and `probabilities` hold
    the distributions with several outcomes. For each action, `guards`, `costs` and `outcome_costs`
    list roots in `forest`, `dependents` the state variables that have in-slice parents, and
    `effects` triples: a variable, its CPT, and whether the state alone gives its code in a key.
    Where a guard fails, its entry in `skips` is the next action that does not share it.
    """

    def __init__(self, domain: Task) -> None:
        self.positions = domain.positions
        self.state_variables, self.actions = len(domain.variables), len(domain.actions)
        order = model_orders(domain)[0] if self.state_variables > 1 else [0]
        self.order = [x for x in order if x < self.state_variables]
        builder = ForestBuilder(domain.positions)
        uses: dict[Variable, Counter[Tree]] = {x: Counter() for x in domain.all_variables}
        for action in domain.actions:
            checkpoint()
            for variable, cpt in action.changes.items():
                uses[variable][cpt] += 1
        draws = {x: Draws(x) for x in uses}
        self._roots = {x: builder.add(uses[x], draws[x]) for x in uses}
        self._usual = {x: self._most_used(uses[x]) for x in domain.variables}
        self.usual_cpts = np.array([self._root(x, self._usual.get(x)) for x in uses], np.int32)
        self.effects = Lists.of([self._differences(action) for action in domain.actions])
        self.dependents = Lists.of([self._dependents(action) for action in domain.actions])
        self._add_numbers(domain, builder)
        self.forest = builder.forest()
        self._lay_out(domain, list(draws.values()))

    def key_of(self, values: Sequence[int]) -> Keys:
        """Of the state in which each variable has the value at that index."""
        key, fields = np.zeros(self.width, np.uint32), self.fields[: self.state_variables]
        np.bitwise_or.at(
            key, fields[:, 0], np.array(values, np.uint32) << fields[:, 1].view(np.uint32)
        )
        return key

    def _most_used(self, uses: Counter[Tree]) -> Tree | None:
        """None keeps the value."""
        plain = (pair for pair in uses.most_common() if not parents(pair[0], primed=True))
        cpt, count = next(plain, (None, 0))
        return cpt if count > self.actions - uses.total() else None

    def _root(self, variable: Variable, cpt: Tree | None) -> int:
        return _KEEP if cpt is None else self._roots[variable][cpt]

    def _differences(self, action: Action) -> list[int]:
        checkpoint()
        triples: list[int] = []
        kept = [x for x, cpt in self._usual.items() if cpt and x not in action.changes]
        for variable in [*action.changes, *kept]:
            cpt = action.changes.get(variable)
            if cpt is not self._usual.get(variable):
                is_plain = variable in self._usual and not (cpt and parents(cpt, primed=True))
                triples += [self.positions[variable], self._root(variable, cpt), is_plain]
        return triples

    def _dependents(self, action: Action) -> list[int]:
        return [
            self.positions[variable]
            for variable, cpt in reversed(list(action.changes.items()))
            if variable in self._usual and parents(cpt, primed=True)
        ]

    def _add_numbers(self, domain: Task, builder: ForestBuilder) -> None:
        conditions = [guards(action) for action in domain.actions]
        terms = [finite_terms(action) for action in domain.actions]
        roots = builder.add(dict.fromkeys(chain([ZERO], *conditions, *terms)))
        on_outcome = {term for term in set(chain(*terms)) if parents(term, primed=True)}
        runs: list[dict[int, int]] = [{}]
        for action in reversed(range(self.actions)):
            ends = {
                x: runs[-1].get(x, action + 1) for x in map(roots.__getitem__, conditions[action])
            }
            runs.append(dict(sorted(ends.items(), key=lambda pair: -pair[1])))
        self.guards = Lists.of([[*each] for each in runs[:0:-1]])
        self.skips = Lists.of([[*each.values()] for each in runs[:0:-1]]).items
        self.costs = Lists.of([[roots[t] for t in each if t not in on_outcome] for each in terms])
        self.outcome_costs = Lists.of(
            [[roots[t] for t in each if t in on_outcome] for each in terms]
        )

    def _lay_out(self, domain: Task, draws: list[Draws]) -> None:
        offsets = np.concatenate([[0], *(each.lengths for each in draws)]).cumsum().astype(np.int32)
        self.draws = Lists(offsets, np.concatenate([each.indices for each in draws]))
        self.probabilities = np.concatenate([each.probabilities for each in draws])
        self.fields = np.zeros((len(draws), 5), np.int32)
        self.fields[:, 3] = [len(variable.values) for variable in domain.all_variables]
        self.fields[1:, 4] = np.cumsum([each.count for each in draws[:-1]])
        word, free = 0, _WORD
        for position in self.order:
            bits = max(int(self.fields[position, 3]) + draws[position].count - 1, 1).bit_length()
            word, free = (word, free - bits) if bits <= free else (word + 1, _WORD - bits)
            self.fields[position, :3] = word, free, (1 << bits) - 1
        self.width = word + 1
        # What varies most is drawn first, so that the partly drawn states below it are shared most.
        random = [position for position in self.order if draws[position].count]
        self.draw_order = np.array(sorted(random, key=lambda x: -draws[x].count), np.int32)

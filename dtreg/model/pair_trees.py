"""State-action pairs as actions with trees, for the code that needs those."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtreg.model.action import Action
from dtreg.model.lazy_actions import LazyActions
from dtreg.model.pairs import Pairs, offsets_of, spans
from dtreg.model.table import chances_by_value, numbers_by_value
from dtreg.model.tree import Tree, certainty, reduced_split
from dtreg.model.variable import Variable


class PairActions(LazyActions):
    """The actions of `pairs`, which without `labels` are named by their numbers.

    With a `period`, the pairs have the values of `variable` once for each period, and every pair
    of one period leads into the same next one. Each of `measures` has a number for each pair.
    """

    pairs: Pairs

    def __init__(
        self,
        variable: Variable,
        terminal: Tree | None,
        count: int,
        pairs: Pairs,
        labels: tuple[str, ...] = (),
        measures: Mapping[str, NDArray[np.float64]] | None = None,
        period: Variable | None = None,
    ) -> None:
        super().__init__([variable] if period is None else [period, variable], terminal, count)
        self.variable, self.pairs, self.labels, self.period = variable, pairs, labels, period
        self.measures = dict(measures or {})
        self.measure_names = tuple(self.measures)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.labels or tuple(map(str, range(len(self))))

    def weighted(self, own: float, weights: Mapping[str, float]) -> "PairActions":
        terms = [weight * self.measures[name] for name, weight in weights.items()]
        terms += [own * self.pairs.gains] * bool(own)
        gains, sizes = np.sum(terms, axis=0) + 0.0, np.abs(terms).sum(axis=0)
        # Rounding is a share of the terms' sizes, of which the gain shows only what did not cancel.
        share = len(terms) * float(np.finfo(float).eps)
        hidden = share * float((sizes - np.abs(gains)).max())
        pairs = replace(self.pairs, gains=gains, gain_error=hidden, share_of_error=share)
        members = self.variable, self.terminal, len(self), pairs, self.labels
        return PairActions(*members, period=self.period)

    def __eq__(self, other: object) -> bool:
        """Two lists of pairs are compared as arrays, since their trees may not fit in memory."""
        if not isinstance(other, PairActions):
            return super().__eq__(other)
        ours, theirs = (
            (x.variables, x.names, x.pairs.digest(), {n: m.data for n, m in x.measures.items()})
            for x in (self, other)
        )
        return ours == theirs

    def __hash__(self) -> int:
        return super().__hash__() if self.pairs.is_small_with(len(self)) else len(self)

    def __reduce__(self) -> tuple[Any, ...]:
        members = self.variable, self.terminal, len(self), self.pairs
        return type(self), (*members, self.labels, self.measures, self.period)

    @cached_property
    def _by_action(self) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
        actions = self.pairs.actions
        counts = np.bincount(actions, minlength=len(self))
        return np.argsort(actions, kind="stable"), offsets_of(counts)

    def _make(self, position: int) -> Action:
        """Where the action is not allowed, it costs nothing and leaves the state as it is."""
        pairs, variable, (order, firsts) = self.pairs, self.variable, self._by_action
        own, size = order[firsts[position] : firsts[position + 1]], len(variable.values)
        states = np.searchsorted(pairs.first_pairs, own, "right") - 1
        counts = np.ones(pairs.states, np.int32)
        counts[states], entries = pairs.entries_of(own)
        starts, targets = offsets_of(counts), np.arange(pairs.states).repeat(counts)
        places, chances = spans(starts[states], counts[states]), np.ones(len(targets))
        targets[places], chances[places] = pairs.targets[entries], pairs.chances[entries]

        def moves(first: int) -> Tree:
            rows = starts[first : first + size + 1]
            cells = slice(rows[0], rows[-1])
            return chances_by_value(variable, rows - rows[0], targets[cells] % size, chances[cells])

        def numbers(of_own: NDArray[np.float64] | float) -> Tree:
            array = np.zeros(pairs.states)
            array[states] = of_own
            return self._by_period(lambda at: numbers_by_value(variable, array[at : at + size]))

        effects = {variable: self._by_period(moves)}
        if (period := self.period) is not None:
            onwards = pairs.targets[pairs.first_entries[pairs.first_pairs[:-1:size]]] // size
            effects[period] = reduced_split(period, [certainty(period, int(x)) for x in onwards])
        return Action(
            self.labels[position] if self.labels else str(position),
            effects,
            numbers(-pairs.gains[own]),
            requires=numbers(1.0),
            measures={name: numbers(amounts[own]) for name, amounts in self.measures.items()},
        )

    def _by_period(self, tree: Callable[[int], Tree]) -> Tree:
        """`tree` is told the number of the period's first state."""
        trees = [*map(tree, range(0, self.pairs.states, len(self.variable.values)))]
        return trees[0] if self.period is None else reduced_split(self.period, trees)

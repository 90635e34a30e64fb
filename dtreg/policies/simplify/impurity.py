"""Information gain (Quinlan, 1986): ranks the variables that a tree could test next."""

from collections import Counter
from functools import reduce
from operator import or_

import numpy as np

from dtreg.policies.simplify.allowed import ANY
from dtreg.policies.simplify.choices import Choices, members
from dtreg.solution.diagram import Floats

_CELLS_IN_A_STEP = 100  # dear, so that a budget of steps also bounds the tables' memory
_TINY = 1e-300
_WEIGHT_OF_MISSES = 2.0


def impurities(table: Floats, actions: int, has_ties: bool) -> Floats:
    """For each row of a table like those of `Impurity`, its entropy times its states."""
    shares, covered = table[:, :actions], table[:, -actions:]
    mass = shares.sum(axis=1, keepdims=True) + _TINY
    entropy: Floats = -(shares * np.log(covered / mass + _TINY)).sum(axis=1)
    if has_ties:
        # One action that will do nearly everywhere makes the others matter little.
        missed = np.clip(1 - covered.max(axis=1) / mass[:, 0], 0, 1)
        entropy = np.minimum(entropy, mass[:, 0] * _WEIGHT_OF_MISSES * np.sqrt(missed))
    return entropy


class Impurity:
    """States are counted on the diagram: a node's table is the mean of its children's.

    A table has a row for all states, then one for each value of each variable. Its columns give
    the states that each action gets when a state is shared among all that will do there; then,
    unless that is the same, the states where each action will do.
    """

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self._variables = members(choices.support[choices.root])
        self._actions = members(reduce(or_, choices.sets, 0))
        self._has_ties = any(actions & (actions - 1) for actions in choices.sets)
        self._arities = np.array([choices.arities[variable] for variable in self._variables])
        self._starts = self._arities.cumsum() - self._arities
        self._places = {variable: place for place, variable in enumerate(self._variables)}
        self._first_rows = dict(zip(self._variables, (self._starts + 1).tolist(), strict=True))
        self._shape = 1 + int(self._arities.sum()), len(self._actions) * (1 + self._has_ties)
        self._tables: dict[int, Floats] = {}
        self.steps_per_node = 3 + self._shape[0] * self._shape[1] // _CELLS_IN_A_STEP

    def ranked(self, node: int) -> list[int]:
        """The variables that `node` depends on, the most telling first."""
        variables = members(self._choices.support[node])
        if len(variables) <= 2:  # the fitter tries the one on top in any case
            return sorted(variables, key=self._choices.variable[node].__eq__)
        self._choices.spend(20 + 2 * self.steps_per_node)
        entropy = impurities(self._table(node)[1:], len(self._actions), self._has_ties)
        left = np.add.reduceat(entropy, self._starts) / self._arities
        # Single precision lets scores that differ by rounding tie, the same on every machine.
        scores = (left / (left.max() + _TINY)).astype(np.float32).tolist()
        return sorted(variables, key=lambda variable: scores[self._places[variable]])

    def _table(self, node: int) -> Floats:
        table = self._tables.get(node)
        if table is None:
            children = self._choices.children[node]
            table = self._mean(node) if children else self._row(self._choices.common[node])
            self._tables[node] = table
        return table

    def _mean(self, node: int) -> Floats:
        children = self._choices.children[node]
        self._choices.spend(self.steps_per_node + len(children))
        first = self._first_rows[self._choices.variable[node]]
        if len(children) == 2:
            low, high = self._table(children[0]), self._table(children[1])
            table = np.add(low, high, out=np.empty(self._shape))
            table *= 0.5
            table[first], table[first + 1] = low[0], high[0]
            return table
        table = np.zeros(self._shape)
        for child, count in Counter(children).items():
            table += self._table(child) * (count / len(children))
        table[first : first + len(children)] = [self._tables[child][0] for child in children]
        return table

    def _row(self, actions: int) -> Floats:
        """A leaf's rows are all alike, so it keeps one."""
        if actions == ANY:
            return np.zeros((1, self._shape[1]))
        covered = np.array([[actions >> action & 1 for action in self._actions]], np.float64)
        return np.hstack([covered / covered.sum(), covered]) if self._has_ties else covered

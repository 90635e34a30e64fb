"""Binary splits on listed states: CART (Breiman et al., 1984), as in dtControl.

A split parts a variable's values at a threshold, or takes one value from the rest, so a path may
come back to a variable. That saves rules where a boundary runs aslant, as between two queues.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_, or_
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtreg.policies.simplify.allowed import ANY, Allowed
from dtreg.policies.simplify.choices import members
from dtreg.policies.simplify.fitting import covered
from dtreg.policies.simplify.impurity import impurities
from dtreg.policies.simplify.trees import Trees
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Diagram

Box: TypeAlias = tuple[int, ...]
"""For each variable, a bit for each value that the box holds."""
Rows: TypeAlias = NDArray[np.int32]

MOST_STATES_LISTED = 250_000
_MOST_CELLS_IN_A_TABLE = 100_000
_SPLITS_TRIED = 4
# A step is about a microsecond.
_STEPS_FOR_A_BOX, _CELLS_IN_A_STEP = 150, 40


class _Split(NamedTuple):
    axis: int
    values: int
    """A bit for each value on one side."""


class _Study(NamedTuple):
    """A box has a `tree` that cannot be bettered by splitting, or else `splits`, the best first."""

    tree: int | None
    splits: Sequence[_Split] = ()


class _OutOfEffort(Exception):
    pass


def suits(diagram: Diagram, arities: Sequence[int]) -> bool:
    """Whether to come back to a variable could help, and the states are few enough to list."""
    widths = [arities[x] for x in diagram.tested_variables()]
    if len(widths) < 2 or max(widths) < 3 or math.prod(widths) > MOST_STATES_LISTED:
        return False
    return sum(widths) * len(diagram.leaves) <= _MOST_CELLS_IN_A_TABLE


class ThresholdFitter:
    """Each axis is a variable that `allowed` tests. States that do not matter are left out."""

    def __init__(self, allowed: Allowed, arities: Sequence[int], trees: Trees) -> None:
        diagram, self._trees = allowed.diagram, trees
        variables, axes = np.unique(diagram.tested, return_inverse=True)
        self._variables: list[int] = variables.tolist()
        self._arities = [arities[variable] for variable in self._variables]
        states = np.indices(self._arities, np.int32).reshape(len(variables), -1).T
        leaves = replace(diagram, tested=axes.astype(np.int32)).at(states).astype(np.intp)
        matters = np.array([actions != ANY for actions in allowed.sets])[leaves]
        used, kinds = np.unique(leaves[matters], return_inverse=True)
        self._sets = [allowed.sets[leaf] for leaf in used.tolist()]
        self._actions = members(reduce(or_, self._sets, 0))
        self._states, self._kinds = states[matters], kinds
        self._starts = np.cumsum([0, *self._arities])
        self._axis_of = np.repeat(np.arange(len(variables)), self._arities)
        self._cells = (self._states + self._starts[:-1]) * len(used) + kinds[:, None]
        will_do = np.array(
            [[x >> action & 1 for action in self._actions] for x in self._sets], float
        )
        self._has_ties = any(actions & (actions - 1) for actions in self._sets)
        self._columns = (
            np.hstack([will_do / will_do.sum(axis=1, keepdims=True), will_do])
            if self._has_ties
            else will_do
        )
        self._studies: dict[Box, _Study] = {}
        self._greedy_trees: dict[Box, int] = {}
        self.steps, self._deadline = states.size // _CELLS_IN_A_STEP, 0.0
        self.finished = True
        """Whether the effort was enough for all but the lookahead."""

    def refined(self, tree: int, effort: float, lookahead: float) -> int:
        """`tree`, which fits, with each subtree replaced where splits give fewer rules."""
        box, rows = (
            tuple((1 << n) - 1 for n in self._arities),
            np.arange(len(self._kinds), dtype=np.int32),
        )
        self._deadline = effort
        tree = self._refined(tree, box, rows)
        self.finished = self.steps < effort
        if self.finished and self._trees.rules(tree) > len(self._actions):
            self._deadline = self.steps + lookahead
            if box in self._greedy_trees:
                tree = min(tree, self._looking_ahead(box, rows), key=self._trees.rules)
        return tree

    def _refined(self, tree: int, box: Box, rows: Rows) -> int:
        trees = self._trees
        if trees.rules(tree) <= 2 or not len(rows):
            return tree
        try:
            rival = self._greedy(box, rows)
        except _OutOfEffort:
            return tree
        if self._studies[box].tree is None and trees.tests[tree][0] in self._variables:
            axis = self._variables.index(trees.tests[tree][0])
            parts = []
            for child, values in trees.branches(tree).items():
                own, inside = self._part(
                    box, rows, _Split(axis, sum(1 << value for value in values))
                )
                parts.append((own[axis], self._refined(child, own, inside)))
            tree = min(tree, self._joined(axis, parts), key=trees.rules)
        return min(tree, rival, key=trees.rules)

    def _greedy(self, box: Box, rows: Rows) -> int:
        if box not in self._greedy_trees:
            tree, splits = self._studies[box] = self._study(box, rows)
            self._greedy_trees[box] = self._under(splits[0], box, rows) if tree is None else tree
        return self._greedy_trees[box]

    def _under(self, split: _Split, box: Box, rows: Rows) -> int:
        sides = self._sides(split, box, rows)
        return self._joined(split.axis, [(x[split.axis], self._greedy(x, own)) for x, own in sides])

    def _looking_ahead(self, box: Box, rows: Rows) -> int:
        """A rollout: take the split with the smallest greedy trees below it, and so on down."""
        best, rules = self._greedy_trees[box], self._trees.rules
        splits = self._studies[box].splits
        if not splits or rules(best) <= 3 or self.steps >= self._deadline:
            return best
        tried = []
        try:
            for split in splits:
                tried.append((self._under(split, box, rows), split))
        except _OutOfEffort:
            pass
        tree, split = min(tried, key=lambda pair: rules(pair[0]))
        sides = self._sides(split, box, rows)
        parts = [(side[split.axis], self._looking_ahead(side, own)) for side, own in sides]
        return min(tree, self._joined(split.axis, parts), key=rules)

    def _sides(self, split: _Split, box: Box, rows: Rows) -> Iterator[tuple[Box, Rows]]:
        yield self._part(box, rows, split)
        yield self._part(box, rows, _Split(split.axis, ~split.values))

    def _part(self, box: Box, rows: Rows, split: _Split) -> tuple[Box, Rows]:
        axis, values = split.axis, split.values & box[split.axis]
        bits = np.frombuffer(values.to_bytes(self._arities[axis] // 8 + 1, "little"), np.uint8)
        holds = np.unpackbits(bits, bitorder="little").view(bool)
        self.steps += 10 + len(rows) // _CELLS_IN_A_STEP
        return (*box[:axis], values, *box[axis + 1 :]), rows[holds[self._states[rows, axis]]]

    def _study(self, box: Box, rows: Rows) -> _Study:
        present = np.flatnonzero(np.bincount(self._kinds[rows]))
        if common := reduce(and_, (self._sets[kind] for kind in present.tolist())):
            return _Study(~members(common)[0])
        if self.steps >= self._deadline:
            raise _OutOfEffort
        checkpoint()
        size = len(self._axis_of) * len(self._sets)
        counts = np.bincount(self._cells[rows].ravel(), minlength=size).reshape(-1, len(self._sets))
        self.steps += _STEPS_FOR_A_BOX + (len(rows) * len(box) + size) // _CELLS_IN_A_STEP
        states = counts.sum(axis=1)
        held = np.flatnonzero(states)
        table, states, axes = counts[held] @ self._columns, states[held], self._axis_of[held]
        count = len(self._actions)
        self.steps += 4 * table.size // _CELLS_IN_A_STEP
        will_do = table[:, -count:] == states[:, None]
        values = (held - self._starts[axes]).tolist()
        if sole := np.flatnonzero(np.bincount(axes, ~will_do.any(axis=1)) == 0).tolist():
            tests = [
                self._last_test(axis, held[axes == axis], will_do[axes == axis]) for axis in sole
            ]
            return _Study(min(tests, key=self._trees.rules))
        # Every axis holds all the states once, so the running total starts afresh with each.
        total = table[axes == 0].sum(axis=0)
        below = table.cumsum(axis=0) - axes[:, None] * total
        one_side = np.concatenate([below, table])
        scores = impurities(
            np.concatenate([one_side, total - one_side]).clip(0), count, self._has_ties
        )
        scores = scores.reshape(2, -1).sum(axis=0).reshape(2, -1)
        # Single precision lets scores that differ by rounding tie, the same on every machine.
        scores = (scores / len(rows) + 1).astype(np.float32)
        is_last = np.append(axes[1:] != axes[:-1], True)
        scores[:, is_last] = scores[1, np.roll(is_last, 1)] = np.inf
        splits = []
        for place in np.argsort(scores, axis=None, kind="stable")[:_SPLITS_TRIED].tolist():
            is_single, row = divmod(place, len(held))
            if scores[is_single, row] < np.inf:
                bits = 1 << values[row] if is_single else (2 << values[row]) - 1
                splits.append(_Split(int(axes[row]), bits))
        return _Study(None, splits)

    def _last_test(self, axis: int, held: NDArray[np.intp], will_do: NDArray[np.bool_]) -> int:
        """One test does, where each value of `axis` has an action for all its states."""
        sets = dict.fromkeys(values := (held - self._starts[axis]).tolist(), 0)
        for row, column in np.argwhere(will_do).tolist():
            sets[values[row]] |= 1 << self._actions[column]
        self.steps += int(will_do.sum())
        return self._joined(axis, [(1 << value, leaf) for value, leaf in covered(sets).items()])

    def _joined(self, axis: int, parts: Sequence[tuple[int, int]]) -> int:
        """One test, from sets of values with their subtrees. A subtree that tests the same merges.

        A value that cannot occur goes with the one before it, so it adds no rule.
        """
        variable, tests = self._variables[axis], self._trees.tests
        chosen: dict[int, int] = {}
        for values, tree in parts:
            again = tests[tree][1] if tree >= 0 and tests[tree][0] == variable else None
            chosen |= {value: again[value] if again else tree for value in members(values)}
        child = chosen[min(chosen)]
        self.steps += self._arities[axis]
        children = [child := chosen.get(value, child) for value in range(self._arities[axis])]
        return self._trees.test(variable, children)

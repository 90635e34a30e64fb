"""Factors as trees, built a level at a time so that equal rows cost one look-up."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from dtreg.model.action import Action
from dtreg.model.algebra import Test
from dtreg.model.factors import Draws, Factor, FactorAction, Factors
from dtreg.model.lazy_actions import LazyActions
from dtreg.model.tree import ONE, Leaf, Product, Tree, reduced_split, total
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint


class FactorActions(LazyActions):
    factors: Factors

    def __init__(
        self, variables: Sequence[Variable], terminal: Tree | None, factors: Factors
    ) -> None:
        super().__init__(variables, terminal, len(factors.actions))
        self.factors, self._builder = factors, TreeBuilder()
        self.measure_names = tuple({name: 0 for each in factors.actions for name in each.measures})

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple([action.name for action in self.factors.actions])

    def weighted(self, own: float, weights: Mapping[str, float]) -> "FactorActions":
        @cache  # A factor that actions share stays shared.
        def times(factor: Factor, weight: float) -> Factor:
            return (
                factor if weight == 1 else Factor(factor.tests, np.asarray(factor.cells * weight))
            )

        def costs(action: FactorAction) -> list[Factor]:
            parts = [(action.measures.get(name, ()), -weight) for name, weight in weights.items()]
            parts += [(action.costs, own)] * bool(own)
            return [times(factor, weight) for factors, weight in parts for factor in factors]

        actions = [each._replace(costs=costs(each), measures={}) for each in self.factors.actions]
        return FactorActions(self.variables, self.terminal, self.factors._replace(actions=actions))

    def _make(self, position: int) -> Action:
        action, known, tree = (
            self.factors.actions[position],
            self.factors.draws,
            self._builder.tree,
        )
        return Action(
            action.name,
            {x: tree(effect, x, known[x]) for x, effect in action.effects.items()},
            total([*map(tree, action.costs)]),
            requires=product([*map(tree, action.requires)]),
            measures={name: total([*map(tree, own)]) for name, own in action.measures.items()},
        )


def product(factors: list[Tree]) -> Tree:
    factors = [factor for factor in factors if factor is not ONE]
    return Product(factors) if factors[1:] else factors[0] if factors else ONE


class TreeBuilder:
    """It remembers the rows that it has met, because actions have many of them in common."""

    def __init__(self) -> None:
        self._nodes: list[Tree] = []
        self._numbers: dict[Tree, int] = {}
        self._rows: dict[tuple[Test, int], dict[bytes, int]] = {}
        self._leaves: dict[Variable | None, _Leaves] = {}
        self._trees: dict[Factor, Tree] = {}

    def tree(
        self, factor: Factor, target: Variable | None = None, draws: Draws | None = None
    ) -> Tree:
        """An effect needs the last two. Where a cell is NaN, the tree copies a sibling."""
        if factor not in self._trees:
            leaves = self._leaves.setdefault(target, _Leaves(target, draws))
            self._trees[factor] = self._tree(factor, leaves)
        return self._trees[factor]

    def _tree(self, factor: Factor, leaves: "_Leaves") -> Tree:
        cells = factor.cells.ravel()
        if not factor.tests or np.isnan(cells).all():
            return leaves[float(np.nan_to_num(cells[0]))]
        cells = self._level(factor.tests[-1], cells, leaves)
        for test in reversed(factor.tests[:-1]):
            cells = self._level(test, cells, None)
        return self._nodes[int(cells[0])]

    def _level(
        self, test: Test, cells: NDArray[np.float64], leaves: "_Leaves | None"
    ) -> NDArray[np.float64]:
        """The number of a node for each row of `cells`, which are leaves' cells or node numbers."""
        variable, primed = test
        rows = cells.reshape(-1, len(variable.values))
        holes = np.isnan(rows)
        used = np.flatnonzero(~holes.all(axis=1))
        siblings = rows[used, holes[used].argmin(axis=1)]
        known = self._rows.setdefault((test, id(leaves)), {})
        numbers = []
        for row in np.where(holes[used], siblings[:, None], rows[used]):
            if (key := row.tobytes()) not in known:
                checkpoint()
                if leaves is None:
                    children = [self._nodes[number] for number in row.astype(int).tolist()]
                else:
                    children = list(map(leaves.__getitem__, row.tolist()))
                known[key] = self._number(reduced_split(variable, children, primed))
            numbers.append(known[key])
        above = np.full(len(rows), np.nan)
        above[used] = numbers
        return above

    def _number(self, node: Tree) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]


class _Leaves(dict[float, Tree]):
    def __init__(self, target: Variable | None, draws: Draws | None) -> None:
        self._size, self._draws = len(target.values) if target else 0, draws

    def __missing__(self, cell: float) -> Tree:
        self[cell] = Leaf(self._draws.distribution(int(cell), self._size) if self._draws else cell)
        return self[cell]

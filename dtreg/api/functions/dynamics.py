"""Actions written as functions: each is called where the action is allowed, parents first."""

from collections.abc import Iterable, Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from dtreg.api.functions.axes import Axes, Axis
from dtreg.api.functions.possible import Condition, fits
from dtreg.api.functions.results import NUMBERS, Outcomes
from dtreg.api.functions.table import Table
from dtreg.api.functions.trees import TreeBuilder
from dtreg.model.action import Action
from dtreg.model.tree import ONE, ZERO, Product, Sum, Tree
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError, unknown_name


class _Draft(NamedTuple):
    """An action's own trees. Those that actions share wait until all have filled them in."""

    effects: dict[Variable, Tree]
    costs: list[Tree]
    requires: list[Tree]


class Dynamics:
    """`effects` and `cost` are shared by all actions."""

    def __init__(self, axes: Axes, effects: object, cost: object, terminal: object) -> None:
        self._axes, self._tree = axes, TreeBuilder().tree
        self._outcomes = {name: Outcomes(axis) for name, axis in axes.after.items()}
        self._drafts: dict[str, _Draft] = {}
        self._effects, self._costs = self._effect_tables(effects), self._tables("the cost", cost)
        self.going_on: list[Condition] = []
        self.endings = self._flags("terminal", terminal, self.going_on, holds=False)

    def add(self, name: str, effects: object, cost: object, requires: object) -> None:
        if name in self._drafts:
            raise InputError("there is already an action of that name")
        own_effects, own_costs = self._effect_tables(effects), self._tables("the cost", cost)
        allowed = list(self.going_on)
        guards = self._flags("requires", requires, allowed, holds=True)
        self._fill(self._effects | own_effects, [*own_costs, *self._costs], allowed)
        self._drafts[name] = _Draft(self._cpts(own_effects), [*map(self._tree, own_costs)], guards)

    def actions(self) -> list[Action]:
        effects, costs = self._cpts(self._effects), [*map(self._tree, self._costs)]
        return [
            Action(
                name,
                effects | draft.effects,
                total([*draft.costs, *costs]),
                requires=product(draft.requires),
            )
            for name, draft in self._drafts.items()
        ]

    def state_trees(self, role: str, terms: object, where: Iterable[Condition] = ()) -> list[Tree]:
        tables = self._state_tables(role, terms)
        for table in tables:
            table.fill(where)
        return [*map(self._tree, tables)]

    def _flags(self, role: str, terms: object, met: list[Condition], holds: bool) -> list[Tree]:
        """Each term adds to `met` that it `holds`, so the next is called only where that is so."""
        tables = self._state_tables(role, terms)
        for table in tables:
            table.fill(met)
            table.cells = np.asarray(abs(np.sign(table.cells)))
            met.append(Condition(table.axes, np.asarray(table.cells == holds)))
        return [*map(self._tree, tables)]

    def _fill(
        self, effects: dict[Axis, Table], costs: list[Table], allowed: list[Condition]
    ) -> None:
        @cache
        def drawn(axis: Axis) -> frozenset[Condition]:
            """What limits the value of `axis` after the action."""
            if axis in effects:
                return behind(effects[axis]).union(effects[axis].leads_to())
            kept = (self._axes.before[axis.variable], axis)
            return frozenset([Condition(kept, np.eye(axis.size, dtype=bool))] if fits(kept) else [])

        def behind(table: Table) -> frozenset[Condition]:
            for axis in table.after:
                if axis not in effects and axis.variable not in self._axes.before:
                    raise InputError(
                        f"{table.role} reads '{axis.parameter}', but no effect gives it a value"
                    )
            return frozenset().union(*map(drawn, table.after))

        for table in (*_parents_first(effects), *costs):
            table.fill([*allowed, *behind(table)])

    def _cpts(self, effects: dict[Axis, Table]) -> dict[Variable, Tree]:
        return {axis.variable: self._tree(table) for axis, table in effects.items()}

    def _effect_tables(self, effects: object) -> dict[Axis, Table]:
        if not isinstance(effects, Mapping):
            raise InputError("the effects must be a dict from the names of variables to functions")
        tables = {}
        for name, effect in effects.items():
            if name not in self._outcomes:
                raise InputError(unknown_name("variable", str(name), self._outcomes))
            outcomes = self._outcomes[name]
            tables[outcomes.axis] = Table(f"the effect on '{name}'", effect, outcomes, self._axes)
        return tables

    def _tables(self, role: str, terms: object) -> list[Table]:
        if not isinstance(terms, Iterable) or isinstance(terms, str | Mapping | np.ndarray):
            return [Table(role, terms, NUMBERS, self._axes)]
        return [
            Table(f"{role} (item {number})", term, NUMBERS, self._axes)
            for number, term in enumerate(terms, 1)
        ]

    def _state_tables(self, role: str, terms: object) -> list[Table]:
        tables = self._tables(role, terms)
        for table in tables:
            table.check_reads_only_the_state()
        return tables


def total(terms: list[Tree]) -> Tree:
    terms = [term for term in terms if term is not ZERO]
    return Sum(terms) if terms[1:] else terms[0] if terms else ZERO


def product(factors: list[Tree]) -> Tree:
    factors = [factor for factor in factors if factor is not ONE]
    return Product(factors) if factors[1:] else factors[0] if factors else ONE


def _parents_first(effects: dict[Axis, Table]) -> list[Table]:
    sorter = TopologicalSorter({axis: table.after for axis, table in effects.items()})
    try:
        return [effects[axis] for axis in sorter.static_order() if axis in effects]
    except CycleError as error:
        circle = " -> ".join(axis.parameter for axis in error.args[1])
        raise InputError(f"the effects read each other in a circle: {circle}") from None

"""Actions written as functions: each is called where the action is allowed, parents first."""

from collections import Counter
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from operator import itemgetter

import numpy as np

from dtreg.api.functions.axes import Axes, Axis, given
from dtreg.api.functions.joint import JointOutcomes
from dtreg.api.functions.outcomes import Outcomes
from dtreg.api.functions.possible import Condition, fits
from dtreg.api.functions.results import NUMBERS
from dtreg.api.functions.table import Table
from dtreg.model.factor_trees import TreeBuilder
from dtreg.model.factors import Factor, FactorAction, Factors
from dtreg.model.names import check_name
from dtreg.model.tree import Tree
from dtreg.model.variable import Variable
from dtreg.runtime.errors import InputError, unknown_name


class Dynamics:
    """`effects`, `cost` and `measures` are shared by all actions."""

    def __init__(
        self, axes: Axes, effects: object, cost: object, terminal: object, measures: object
    ) -> None:
        self._axes = axes
        self._joint: dict[tuple[str, ...], tuple[Outcomes, dict[Axis, Table]]] = {}
        self._outcomes = {name: Outcomes(axis) for name, axis in axes.after.items()}
        # These hold each action's own factors. Shared ones wait until all have filled them in.
        self._drafts: dict[str, FactorAction] = {}
        self._effects, self._costs = self._effect_tables(effects), self._tables("the cost", cost)
        self._measures = self._measure_tables(measures)
        self.going_on: list[Condition] = []
        self.endings = _trees(self._flags("terminal", terminal, self.going_on, holds=False))

    def add(
        self, name: str, effects: object, cost: object, requires: object, measures: object
    ) -> None:
        if name in self._drafts:
            raise InputError("there is already an action of that name")
        own_effects, own_costs = self._effect_tables(effects), self._tables("the cost", cost)
        own_measures, allowed = self._measure_tables(measures), list(self.going_on)
        guards = self._flags("requires", requires, allowed, holds=True)
        counted = chain(*own_measures.values(), *self._measures.values())
        self._fill(self._effects | own_effects, [*own_costs, *self._costs, *counted], allowed)
        self._drafts[name] = FactorAction(
            name,
            _cpts(own_effects),
            _factors(own_costs),
            _factors(guards),
            {measure: _factors(tables) for measure, tables in own_measures.items()},
        )

    def factors(self) -> Factors:
        effects, costs = _cpts(self._effects), _factors(self._costs)
        shared = {name: _factors(tables) for name, tables in self._measures.items()}
        actions = [
            draft._replace(
                effects={**effects, **draft.effects},
                costs=[*draft.costs, *costs],
                measures={
                    name: [*draft.measures.get(name, ()), *shared.get(name, ())]
                    for name in {**shared, **draft.measures}
                },
            )
            for draft in self._drafts.values()
        ]
        drawn = [*self._outcomes.values(), *(outcomes for outcomes, _ in self._joint.values())]
        return Factors(actions, {each.axis.variable: each.draws() for each in drawn})

    def state_trees(self, role: str, terms: object, where: Iterable[Condition] = ()) -> list[Tree]:
        tables = self._state_tables(role, terms)
        for table in tables:
            table.fill(where)
        return _trees(tables)

    def _flags(self, role: str, terms: object, met: list[Condition], holds: bool) -> list[Table]:
        """Each term adds to `met` that it `holds`, so the next is called only where that is so."""
        tables = self._state_tables(role, terms)
        for table in tables:
            table.fill(met)
            table.cells = np.asarray(abs(np.sign(table.cells)))
            met.append(Condition(table.axes, np.asarray(table.cells == holds)))
        return tables

    def _fill(
        self, effects: dict[Axis, Table], costs: list[Table], allowed: list[Condition]
    ) -> None:
        known: dict[Axis, frozenset[Condition]] = {}

        def drawn(axis: Axis) -> frozenset[Condition]:
            """What limits the value of `axis` after the action."""
            if axis in effects:
                return behind(effects[axis]).union(effects[axis].leads_to())
            kept = (self._axes.before[axis.variable], axis)
            return frozenset([Condition(kept, np.eye(axis.size, dtype=bool))] if fits(kept) else [])

        def behind(table: Table) -> frozenset[Condition]:
            known.update({axis: drawn(axis) for axis in table.after if axis not in known})
            return frozenset().union(*map(known.__getitem__, table.after))

        for table in (*_parents_first(effects), *costs):
            for axis in table.after:
                if axis not in effects and axis.variable not in self._axes.before:
                    raise InputError(
                        f"{table.role} reads '{axis.parameter}', but no effect gives it a value"
                    )
            if table.uncalled:
                table.fill([*allowed, *behind(table)])

    def _effect_tables(self, effects: object) -> dict[Axis, Table]:
        if not isinstance(effects, Mapping):
            raise InputError("the effects must be a dict from the names of variables to functions")
        tables: dict[Axis, Table] = {}
        names = [name for key in effects for name in (key if isinstance(key, tuple) else [key])]
        for name, count in Counter(names).items():
            if name not in self._outcomes:
                raise InputError(unknown_name("variable", str(name), self._outcomes))
            if count > 1:
                raise InputError(f"'{name}' is given two effects")
        for key, effect in effects.items():
            outcomes, parts = (
                self._joined(key) if isinstance(key, tuple) else (self._outcomes[key], {})
            )
            tables[outcomes.axis] = Table(f"the effect on {key!r}", effect, outcomes, self._axes)
            tables |= parts
        return tables

    def _joined(self, names: tuple[str, ...]) -> tuple[Outcomes, dict[Axis, Table]]:
        """The tuples that a joint effect draws, and the effects that take them apart."""
        if not names:
            raise InputError("an effect needs a variable, and () names none")
        if names not in self._joint:
            own = [self._outcomes[name] for name in names]
            joint, parts = JointOutcomes(own, self._axes), {}
            for position, each in enumerate(own):
                part = given([joint.axis.parameter], itemgetter(position))
                parts[each.axis] = Table(f"the effect on {names!r}", part, each, self._axes)
            self._joint[names] = joint, parts
        return self._joint[names]

    def _measure_tables(self, measures: object) -> dict[str, list[Table]]:
        named = measure_terms(measures).items()
        return {name: self._tables(f"the measure '{name}'", terms) for name, terms in named}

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


def measure_terms(measures: object) -> dict[str, object]:
    if not isinstance(measures, Mapping | None):
        raise InputError("the measures must be a dict from names to functions")
    return {check_name("a measure", name): terms for name, terms in (measures or {}).items()}


def _factors(tables: list[Table]) -> list[Factor]:
    return [table.factor() for table in tables]


def _cpts(effects: dict[Axis, Table]) -> dict[Variable, Factor]:
    return {axis.variable: table.factor() for axis, table in effects.items()}


def _trees(tables: list[Table]) -> list[Tree]:
    return [*map(TreeBuilder().tree, _factors(tables))]


def _parents_first(effects: dict[Axis, Table]) -> list[Table]:
    if not any(table.after for table in effects.values()):
        return [*effects.values()]
    sorter = TopologicalSorter({axis: table.after for axis, table in effects.items()})
    try:
        return [effects[axis] for axis in sorter.static_order() if axis in effects]
    except CycleError as error:
        circle = " -> ".join(axis.parameter for axis in error.args[1])
        raise InputError(f"the effects read each other in a circle: {circle}") from None

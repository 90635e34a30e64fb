"""The values of the integer fluents, for which RDDL declares no range.

An action fluent's follow from the preconditions. A state fluent's grow from the start, a step at
a time, until they are closed or the horizon is reached. Each fluent is followed on its own, so
this may find values that no state has, but it misses none.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import count, product
from operator import or_
from typing import Any

from dtreg.formats.ground.choices import Choices, key_of
from dtreg.formats.ground.diagrams import Diagrams, Ranges, fluent_levels
from dtreg.formats.ground.formulas import Fluent, Term, fluents_read, parts_of
from dtreg.formats.ground.intervals import ANY, narrowed
from dtreg.formats.ground.joint_actions import JointActions, TooManyActions
from dtreg.formats.ground.limits import MAX_INTEGER, MAX_INTEGER_VALUES
from dtreg.formats.ground.problem import GroundProblem, Settings
from dtreg.formats.ground.store import Node, TooLarge, leaves
from dtreg.formats.ground.values import Fault, outcomes
from dtreg.runtime.limits import checkpoint

# Bounds that are this close are taken whole, whether or not the start can reach all between them.
_WIDEST_TAKEN_WHOLE = 1024
_NOT_ACTING = Fault("no action is taken in this state")
_MOST_PHASES = 16
_MOST_FLUENTS_ADDED_BY_A_GUARD = 8
# The diagram of a sum of n action fluents has n^2 nodes, so beyond this the actions are listed.
_MOST_ACTION_FLUENTS_IN_A_DIAGRAM = 64


def fluent_ranges(problem: GroundProblem, given: Sequence[Term], settings: Settings) -> Ranges:
    """`given` are the conditions that hold in every state that is acted in."""
    fluents = [*problem.states, *problem.actions]
    ranges: dict[Fluent, Sequence[Any]] = {f: tuple(f.values or [f.start]) for f in fluents}
    supports = {condition: fluents_read(condition) for condition in given}
    numeric = [c for c in given if any(fluent.values is None for fluent in supports[c])]
    declared = narrowed(numeric, {})
    levels = fluent_levels(problem.states, problem.actions)
    actions = _ListedActions(problem, levels, dict(ranges), settings.concurrency)
    counters = [
        _Counter(problem, fluent, supports, declared.get(fluent, ANY), actions)
        for fluent in problem.states
        if fluent.values is None
    ]
    changed = set(fluents)
    for step in count():
        checkpoint()
        ranges.update({counter.fluent: counter.values() for counter in counters})
        wider = _action_ranges(problem, numeric, ranges)
        changed |= {fluent for fluent in wider if wider[fluent] != ranges[fluent]}
        ranges.update(wider)
        if step == settings.horizon or not changed:
            break
        changed = {each.fluent for each in counters if each.grow(levels, ranges, changed)}
    return ranges


def _action_ranges(problem: GroundProblem, conditions: list[Term], ranges: Ranges) -> Ranges:
    integers = [fluent for fluent in problem.actions if fluent.values is None]
    if not integers:
        return {}
    known = {x: (ranges[x][0], ranges[x][-1]) for x in problem.states if x.values is None}
    box, found = narrowed(conditions, known), {}
    for fluent in integers:
        low, high = box.get(fluent, ANY)
        if high == math.inf or low == -math.inf:
            raise fluent.place.error(
                f"the integer action fluent '{fluent.name}' has no "
                f"{'upper' if high == math.inf else 'lower'} bound, so this is not a finite MDP: "
                "bound it in action-preconditions"
            )
        if high - low >= MAX_INTEGER_VALUES:
            raise fluent.place.error(
                f"the integer action fluent '{fluent.name}' has {high - low + 1:,.0f} values; "
                f"the limit is {MAX_INTEGER_VALUES:,}"
            )
        found[fluent] = tuple(sorted({*ranges[fluent], *_between(low, high)}))
    return found


class _ListedActions:
    """The joint actions, as far as they are known before any integer's range is.

    They are those of the other action fluents, under the preconditions that read no integer.
    """

    def __init__(
        self,
        problem: GroundProblem,
        levels: dict[Fluent, int],
        ranges: Ranges,
        concurrency: int | None,
    ) -> None:
        self._problem, self._levels, self._ranges = problem, levels, ranges
        self._concurrency = concurrency

    def cases(self, terms: list[Term]) -> list[tuple[Term, ...]]:
        """The distinct forms that `terms` take under those actions, or else `terms` as they are."""
        choices = self._choices
        read = reduce(or_, map(choices.read_by, terms))
        actions = {key_of(action & read) for action in self._actions}
        filled = [tuple([choices.filled(x, action) for x in terms]) for action, _ in actions]
        return list(dict.fromkeys(filled)) or [tuple(terms)]

    @cached_property
    def _choices(self) -> Choices:
        fluents = [fluent for fluent in self._problem.actions if fluent.values]
        fluents.sort(key=self._levels.__getitem__)
        return Choices(self._problem.formulas, fluents, self._ranges)

    @cached_property
    def _actions(self) -> list[int]:
        """Empty if there are too many."""
        diagrams = Diagrams(self._levels, self._ranges, closed=True)
        parts = [part for each in self._problem.preconditions for part in parts_of(each.term, "^")]
        try:
            conditions = [
                _holds(diagrams, part)
                for part in parts
                if all(fluent.values for fluent in fluents_read(part))
            ]
            search = JointActions(self._choices, self._levels, diagrams, conditions, [])
            return search.find(self._concurrency)
        except (TooLarge, TooManyActions):
            return []


class _Counter:
    """An integer state fluent, followed together with the few phases that steer it."""

    def __init__(
        self,
        problem: GroundProblem,
        fluent: Fluent,
        supports: dict[Term, set[Fluent]],
        bounds: tuple[float, float],
        actions: _ListedActions,
    ) -> None:
        self.fluent, self._definition = fluent, problem.definitions[fluent]
        formulas, read = problem.formulas, fluents_read(self._definition.term)
        phases = [each for each in problem.states if each in read and each.values]
        if math.prod(len(each.values or ()) for each in phases) > _MOST_PHASES:
            phases = []

        followed = [*phases, fluent]
        self._now = formulas.listed([formulas.fluent(each) for each in followed])
        after = formulas.listed([problem.definitions[each].term for each in followed])
        read |= fluents_read(after) | {fluent}
        guards = [
            condition
            for condition, support in supports.items()
            if support & read and len(support - read) <= _MOST_FLUENTS_ADDED_BY_A_GUARD
        ]
        self._others = read.union(*[supports[guard] for guard in guards]) - {fluent}
        self._cases = [(after, *guards)]
        """The next values and their guards: once for all actions, or else for each."""
        if sum(each.role == "action" for each in read) > _MOST_ACTION_FLUENTS_IN_A_DIAGRAM:
            self._cases = actions.cases([after, formulas.apply("^", guards)])
        self._seen: set[tuple[Any, ...]] = {tuple([each.start for each in followed])}
        if bounds[1] - bounds[0] < _WIDEST_TAKEN_WHOLE:
            self._seen.update(product(*[each.values or () for each in phases], _between(*bounds)))
        self._fresh = set(self._seen)
        self._values = {row[-1] for row in self._seen}

    def values(self) -> tuple[Any, ...]:
        return tuple(sorted(self._values))

    def grow(self, levels: dict[Fluent, int], ranges: Ranges, changed: set[Fluent]) -> bool:
        """Add what one more step can reach, and say whether there was any."""
        rows = self._seen if changed & self._others else self._fresh
        if not rows:
            return False
        own = {self.fluent: sorted({row[-1] for row in rows})}
        diagrams = Diagrams(levels, {**ranges, **own}, closed=False)
        store, found = diagrams.store, set[Any]()
        try:
            here = store.map(diagrams.of(self._now), lambda x: float(x in rows))
            for after, *guards in self._cases:
                acting = store.all_of([here, *[_holds(diagrams, guard) for guard in guards]])
                branches = [diagrams.of(after), store.leaf(_NOT_ACTING)]
                reached = store.select(acting, (1.0,), branches)
                found.update(row for leaf in leaves(reached) for row, _ in outcomes(leaf))
        except TooLarge:
            raise self._definition.too_large() from None
        whole = {row for row in found if isinstance(row, tuple) and row[-1].is_integer()}
        self._fresh = whole - self._seen
        self._seen |= self._fresh
        self._values.update(row[-1] for row in self._fresh)
        inexact = any(abs(row[-1]) > MAX_INTEGER for row in self._fresh)
        if inexact or len(self._values) > MAX_INTEGER_VALUES:
            raise self.fluent.place.error(
                f"the integer state fluent '{self.fluent.name}' has no bound within the limits of "
                f"{MAX_INTEGER_VALUES:,} values and 53 bits: bound it in state-invariants, "
                "or shorten the horizon"
            )
        return bool(self._fresh)


def _holds(diagrams: Diagrams, condition: Term) -> Node:
    """A condition that has no value counts as met, so that no value is missed."""
    return diagrams.store.map(diagrams.of(condition), lambda x: float(x != 0))


def _between(low: float, high: float) -> list[float]:
    return [float(value) for value in range(int(low), int(high) + 1)]

"""Choosing the order in which the dense engine sums variables out, and which go together.

A tensor has an axis for each pre-action variable met so far and each post-action variable still to
be summed out. With the former in front and the latter in elimination order, a step is one batched
matrix product that needs no transposition: (batch, summed, rest) becomes (batch, new, rest).
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from dtreg.model.action import Action, parents
from dtreg.model.domain import Domain
from dtreg.model.tree import Tree
from dtreg.runtime.limits import checkpoint

Axis: TypeAlias = int
"""Twice a variable's position, plus 1 after the action. A variable left alone has only the even."""
Layout: TypeAlias = tuple[Axis, ...]

# CPTs are multiplied together only up to these sizes, so no table approaches a transition matrix.
_MOST_OUTCOMES_IN_A_GROUP = 64
_LARGEST_GROUP_TABLE = 1 << 20
# Rough nanoseconds. They rank plans, and `auto` weighs their total against kernel steps.
_CALL, _BATCH, _ELEMENT, _PRODUCT, _TABLE_ENTRY, _COPY = 2500, 50, 0.35, 0.05, 0.6, 1.5
# Sharing a prefix with other actions roughly halves an action's cost.
_GAIN_WORTH_A_PRIVATE_PLAN = 0.5


@dataclass(frozen=True)
class Effect:
    axis: Axis
    parents: frozenset[Axis]
    cpt: Tree


@dataclass(frozen=True)
class Step:
    """Sums `effects` out of a tensor that is first arranged as front + their axes + rest."""

    front: Layout
    effects: tuple[Effect, ...]
    new: Layout
    rest: Layout

    @property
    def summed(self) -> Layout:
        return tuple(effect.axis for effect in self.effects)

    @property
    def read(self) -> frozenset[Axis]:
        return frozenset().union(*(effect.parents for effect in self.effects))


@dataclass(frozen=True)
class Route:
    """One action's steps. `start` is the value's layout, with the changed variables primed."""

    start: Layout
    steps: tuple[Step, ...]


class Plan:
    """`order` is the layout of a value; `nanoseconds` estimates one backup."""

    def __init__(self, domain: Domain) -> None:
        self._lengths = [len(variable.values) for variable in domain.all_variables]
        self.size = cache(self._size)
        self._grouped = cache(self._best_groups)
        networks = [_effects(domain, action) for action in domain.actions]
        usual: dict[Axis, Effect] = {}
        for effect, _ in Counter(e for effects in networks for e in effects).most_common():
            usual.setdefault(effect.axis, effect)
        leading = [effect.axis // 2 for effect in self._best_order(list(usual.values()))]
        with_axes = [position for position, length in enumerate(self._lengths) if length > 1]
        self._ranked = list(dict.fromkeys(leading + with_axes))
        self.order = [position for position in self._ranked if position < len(domain.variables)]
        shared = self._grouped(tuple(usual[2 * position + 1] for position in leading))
        group_of = {e.axis: index for index, group in enumerate(shared) for e in group}
        self.routes = [self._choose_route(effects, group_of) for effects in networks]
        distinct = {
            (route.start, route.steps[: depth + 1]): step
            for route in self.routes
            for depth, step in enumerate(route.steps)
        }
        copies = len({route.start for route in self.routes}) + 2 * len(self.routes)
        self.nanoseconds = sum(map(self._cost, distinct.values())) + copies * (
            _CALL + _COPY * domain.state_count
        )

    def shape(self, axes: Iterable[Axis]) -> list[int]:
        return [self._lengths[axis // 2] for axis in axes]

    def free_run(self, step: Step) -> tuple[int, int]:
        """The largest run of front axes that no CPT reads: the rows of a product with no rest."""
        read, best, start = step.read, (0, 0), 0
        for end, axis in enumerate(step.front, 1):
            if axis in read:
                start = end
            elif self.size(step.front[start:end]) >= self.size(step.front[best[0] : best[1]]):
                best = start, end
        return best

    def table_size(self, step: Step) -> int:
        return self.size(step.read.union(step.summed))

    def _size(self, axes: Layout | frozenset[Axis]) -> int:
        return math.prod(self.shape(axes))

    def _cost(self, step: Step) -> float:
        front, summed, new, rest = map(self.size, (step.front, step.summed, step.new, step.rest))
        batches = front if step.rest else front / self.size(step.front[slice(*self.free_run(step))])
        per_column = _ELEMENT * (summed + new) + _PRODUCT * summed * new
        table = _TABLE_ENTRY * self.table_size(step)
        return _CALL + _BATCH * batches + per_column * front * rest + table

    def _choose_route(self, effects: list[Effect], group_of: dict[Axis, int]) -> Route:
        rank = {2 * position + 1: index for index, position in enumerate(self._ranked)}
        ordered = _children_first(sorted(effects, key=lambda effect: rank[effect.axis]))
        groups: list[tuple[Effect, ...]] = []
        for effect in ordered:
            joins = groups and group_of[groups[-1][0].axis] == group_of[effect.axis]
            if joins and self._may_group((*groups[-1], effect)):
                groups[-1] += (effect,)
            else:
                groups.append((effect,))
        common = self._route(groups)
        cost = sum(map(self._cost, common.steps))
        if cost > 20 * _CALL * len(effects):
            private = self._route(self._grouped(self._best_order(effects)))
            if sum(map(self._cost, private.steps)) < _GAIN_WORTH_A_PRIVATE_PLAN * cost:
                return private
        return common

    def _route(self, groups: Sequence[tuple[Effect, ...]]) -> Route:
        effects = [effect for group in groups for effect in group]
        primed = [effect.axis for effect in effects]
        start = tuple(2 * x + (2 * x + 1 in primed) for x in self.order)
        # Parents that already have an axis go in front from the start, where one copy serves all.
        read = frozenset().union(*(effect.parents for effect in effects))
        front = tuple(axis for axis in start if axis in read and axis not in primed)
        layout = front + tuple(primed) + tuple(a for a in start if a not in (*front, *primed))
        steps = []
        for group in groups:
            steps.append(step := _step(layout, group))
            layout = step.front + step.new + step.rest
        return Route(start, tuple(steps))

    def _best_order(self, effects: list[Effect]) -> tuple[Effect, ...]:
        """Greedily keep the tensor small, from each first choice, and take the best attempt."""
        changed = {effect.axis for effect in effects}
        adds = [
            frozenset(axis for axis in effect.parents if axis + 1 in changed) for effect in effects
        ]
        attempts = []
        for first in range(len(effects)):
            checkpoint()
            order, met, size, total = [first], adds[first], 1.0, 0.0
            growth = {first: self.size(met) / self._lengths[effects[first].axis // 2]}
            while True:
                size *= growth[order[-1]]
                total += size
                growth = {
                    index: self.size(adds[index] - met) / self._lengths[effect.axis // 2]
                    for index, effect in enumerate(effects)
                    if index not in order
                }
                if not growth:
                    break
                order.append(min(growth, key=lambda i: (growth[i], -len(adds[i]))))
                met |= adds[order[-1]]
            attempts.append((total, order))
        return tuple(_children_first([effects[i] for i in min(attempts, default=(0, []))[1]]))

    def _best_groups(self, effects: tuple[Effect, ...]) -> list[tuple[Effect, ...]]:
        """The cheapest way to cut `effects` into runs, by dynamic programming."""
        singly = self._route([(effect,) for effect in effects]).steps
        best: list[tuple[float, list[tuple[Effect, ...]]]] = [(0.0, [])]
        for end in range(1, len(effects) + 1):
            options = []
            for start in range(end - 1, -1, -1):
                group, before = effects[start:end], singly[start]
                if len(group) > 1 and not self._may_group(group):
                    break
                step = _step(before.front + before.summed + before.rest, group)
                options.append((best[start][0] + self._cost(step), [*best[start][1], group]))
            best.append(min(options, key=lambda option: option[0]))
        return best[-1][1]

    def _may_group(self, group: tuple[Effect, ...]) -> bool:
        step = Step((), group, (), ())
        return (
            self.size(step.summed) <= _MOST_OUTCOMES_IN_A_GROUP
            and self.table_size(step) <= _LARGEST_GROUP_TABLE
            and len(group) < sum(length > 1 for length in self._lengths)
        )


def _effects(domain: Domain, action: Action) -> list[Effect]:
    def axes(cpt: Tree) -> frozenset[Axis]:
        return frozenset(
            2 * domain.positions[parent] + primed
            for primed in (False, True)
            for parent in parents(cpt, primed=primed)
        )

    found = [Effect(2 * domain.positions[x] + 1, axes(c), c) for x, c in action.changes.items()]
    return sorted(found, key=lambda effect: effect.axis)


def _children_first(effects: list[Effect]) -> list[Effect]:
    """Delay each effect until its in-slice children are gone.

    CPTs taken from different actions can form a cycle; then the first in line goes anyway.
    """
    waiting, ordered = effects.copy(), []
    while waiting:
        needed = frozenset().union(*(effect.parents for effect in waiting))
        ready = next((index for index, e in enumerate(waiting) if e.axis not in needed), 0)
        ordered.append(waiting.pop(ready))
    return ordered


def _step(layout: Layout, group: tuple[Effect, ...]) -> Step:
    summed = [effect.axis for effect in group]
    read = frozenset().union(*(effect.parents for effect in group)).difference(summed)
    ahead = layout[: layout.index(summed[0])]
    front = tuple(a for a in layout if a not in summed and (a in ahead or a in read))
    rest = tuple(a for a in layout if a not in summed and a not in front)
    return Step(front, group, tuple(sorted(read.difference(layout))), rest)

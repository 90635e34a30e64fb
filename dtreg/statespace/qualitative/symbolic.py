"""The graph operations on decision diagrams, for states that are too many to enumerate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from dtreg.diagrams.algebra import largest_value
from dtreg.diagrams.backend import Store
from dtreg.diagrams.regression import Regression, generations
from dtreg.diagrams.space import charge_trial
from dtreg.model.action import Action
from dtreg.model.tree import Leaf, Split, Tree, fold
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.statespace.qualitative.graph import Choices, EndComponents, both, union, without
from dtreg.statespace.qualitative.steps import Steps, where
from dtreg.statespace.symbolic.reachability import reachable_states
from dtreg.transforms.normalise import guarded

_SPARE_NODES = 200_000
# Trees are made outside the kernel, which would not count that work against a trial.
_STEPS_FOR_A_NODE_OF_A_TREE = 200
# So many values of each variable are searched for changes that cannot be undone.
_VALUES_TRIED = 4


@dataclass(frozen=True)
class Set:
    store: Store
    node: int

    def __and__(self, other: "Set") -> "Set":
        return Set(self.store, self.store.multiply(self.node, other.node))

    def __or__(self, other: "Set") -> "Set":
        return Set(self.store, self.store.maximum(self.node, other.node))

    def __invert__(self) -> "Set":
        return Set(self.store, self.store.subtract(self.store.constant(1), self.node))

    def any(self) -> bool:
        return self.node != self.store.constant(0)


class SymbolicGraph:
    def __init__(self, steps: Steps) -> None:
        self._steps, self._space = steps, steps.space()
        self._store = self._space.store
        self._nothing = Set(self._store, self._store.constant(0))
        self._regressions = [
            Regression.of_values(self._space, generations(action.changes.items()))
            for action in steps.actions
        ]
        self._changing = list(map(self._changes_by, steps.actions))

    def states(self, members: Diagram) -> Set:
        return Set(self._store, self._space.load(members))

    def first_of(self, sets: Sequence[Set]) -> Diagram:
        node = self._store.constant(len(sets))
        for position, members in reversed(list(enumerate(sets))):
            node = self._store.mix(members.node, [node, self._store.constant(position)])
        return self._space.export(node)

    def leading_to(self, action: int, target: Set) -> Set:
        # However small a chance is, it keeps an infinite value infinite.
        store = self._store
        marked = store.mix(target.node, [store.constant(0), store.constant(-math.inf)])
        capped = store.maximum(self._regressions[action].expected(marked), store.constant(-1))
        return Set(store, store.subtract(store.constant(0), capped))

    def moving(self, action: int) -> Set:
        return reduce(or_, self._changing[action].values(), self._nothing)

    def ancestors(self, choices: Choices, target: Set) -> Set:
        def grow(reached: Set) -> Set:
            for action, allowed in enumerate(choices):
                if (allowed & ~reached).any():
                    reached |= allowed & self.leading_to(action, reached)
            return reached

        return self._fixed_point(grow, target)

    def attractor(self, choices: Choices, target: Set) -> Choices:
        store, chosen = self._store, [self._nothing] * len(choices)
        while True:
            nearing = [
                each & ~target & self.leading_to(a, target) for a, each in enumerate(choices)
            ]
            if not union(nearing).any():
                return chosen
            chances = [
                store.multiply(states.node, self._regressions[action].expected(target.node))
                for action, states in enumerate(nearing)
            ]
            best = reduce(store.maximum, chances)
            for action, chance in enumerate(chances):
                shortfall = self._space.export(store.subtract(best, chance))
                chosen[action] |= nearing[action] & self.states(where(shortfall, np.equal, 0))
            target |= union(nearing)

    def staying_safe(self, choices: Choices, safe: Set) -> Choices:
        def kept(alive: Set) -> Choices:
            return [self._staying(action, allowed, alive) for action, allowed in enumerate(choices)]

        start = safe | union(choices)
        return kept(self._fixed_point(lambda alive: safe | union(kept(alive)), start))

    def end_components(self, choices: Choices) -> EndComponents:
        """The maximal end components, by forward and backward search from a pivot.

        The pivot fixes only the variables that can change, so one round finds a component for each
        value of the others.
        """
        inner, found = [self._nothing] * len(choices), list[tuple[Set, list[Variable]]]()
        choices = self.staying_safe(choices, self._nothing)
        for variable in self._changed(choices):
            for index in range(len(variable.values))[:_VALUES_TRIED]:
                returning = self.ancestors(choices, self._with_value(variable, index))
                choices = self._not_leaving(choices, returning)
        while (live := union(choices := self.staying_safe(choices, self._nothing))).any():
            changed, positions = self._changed(choices), self._steps.task.positions
            example = largest_value(self._space.export(live.node), len(positions))[1]
            for variable in changed:
                live &= self._with_value(variable, example[positions[variable]])
            linked = self.ancestors(choices, live) & self._descendants(choices, live)
            kept = self._not_leaving(self._not_leaving(choices, linked), ~linked)
            if not (union(without(choices, kept)) & linked).any():
                found.append((linked, changed))
                inner = [old | (new & linked) for old, new in zip(inner, kept, strict=True)]
                kept = without(kept, inner)
            choices = kept
        return EndComponents(inner, lambda value: self._maximum_within(value, found))

    def _changes_by(self, action: Action) -> dict[Variable, Set]:
        """For each variable with a CPT, the states in which it has some chance of changing."""
        space, store = self._space, self._store
        in_slice_parents = Regression.of_outcomes(space, generations(action.changes.items())[1:])

        def certain_value(node: Tree, children: list[int]) -> int:
            if isinstance(node, Split):
                return store.select(space.levels[node.variable] + node.primed, children)
            assert isinstance(node, Leaf)
            return store.constant(-1 if node.value.indices[1:] else node.value.indices[0])

        def changing(variable: Variable) -> Set:
            after = fold(action.changes[variable], certain_value)
            shift = store.subtract(after, space.copy_of(space.levels[variable]))
            # However small a chance is, it keeps an infinite value infinite.
            marked = store.multiply(store.multiply(shift, shift), store.constant(math.inf))
            return self.states(
                where(space.export(in_slice_parents.expected(marked)), np.greater, 0)
            )

        return {x: changing(x) for x in self._steps.task.variables if x in action.changes}

    def _maximum_within(
        self, value: Diagram, end_components: list[tuple[Set, list[Variable]]]
    ) -> Diagram:
        store = self._store
        store.keep()
        node = self._space.load(value)
        for members, changed in end_components:
            largest = store.mix(members.node, [store.constant(-math.inf), node])
            for variable in changed:
                largest = store.forget(largest, self._space.levels[variable])
            node = store.mix(members.node, [node, largest])
        value = self._space.export(node)
        store.reset()
        return value

    def _staying(self, action: int, allowed: Set, inside: Set) -> Set:
        return allowed & ~self.leading_to(action, ~inside) if allowed.any() else allowed

    def _not_leaving(self, choices: Choices, part: Set) -> Choices:
        staying = [~part | self._staying(a, each & part, part) for a, each in enumerate(choices)]
        return both(choices, staying)

    def _descendants(self, choices: Choices, start: Set) -> Set:
        task, export = self._steps.task, self._space.export
        sets = {action: export(each.node) for action, each in enumerate(choices) if each.any()}
        charge_trial(_STEPS_FOR_A_NODE_OF_A_TREE * sum(map(len, sets.values())))
        actions = [
            guarded(self._steps.bare(action), [allowed.to_tree(task.variables)])
            for action, allowed in sets.items()
        ]
        limited = replace(task, actions=tuple(actions))
        return self.states(reachable_states(limited, export(start.node)))

    def _changed(self, choices: Choices) -> list[Variable]:
        changed = (
            variable
            for allowed, changing in zip(choices, self._changing, strict=True)
            for variable, states in changing.items()
            if (allowed & states).any()
        )
        return list(dict.fromkeys(changed))

    def _with_value(self, variable: Variable, index: int) -> Set:
        values = self._space.export(self._space.copy_of(self._space.levels[variable]))
        return self.states(where(values, np.equal, index))

    def _fixed_point(self, step: Callable[[Set], Set], current: Set) -> Set:
        self._store.keep()
        most_nodes = self._store.nodes + _SPARE_NODES
        while (following := step(current)) != current:
            current = following
            if self._store.nodes > most_nodes:
                kept = self._space.export(current.node)
                self._store.reset()
                current, most_nodes = self.states(kept), 2 * self._store.nodes + _SPARE_NODES
        return current

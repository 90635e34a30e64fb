"""A domain's dynamics, for a batch of episodes that may each take another action.

A row of states has a column for each intermediate too. A pair is a row followed by its successor.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Leaf, Tree
from dtreg.model.variable import Variable, decode_state
from dtreg.simulation.refusals import not_allowed, not_covered
from dtreg.simulation.trees import Forest, Formula, Integers, Numbers, Sampler
from dtreg.solution.functions import Policy

_NO_EFFECT = -1


class Simulator:
    def __init__(self, domain: Domain) -> None:
        self.domain, positions = domain, domain.positions
        cpts = (cpt for action in domain.actions for cpt in action.effects.values())
        self._cpts = Forest(cpts, positions)
        self._sampler = Sampler(leaf.value.items() for leaf in self._cpts.leaves)
        self.reward = Formula(domain.reward, positions)
        self.final = Formula(domain.final or domain.reward, positions)
        self._terminal = None if domain.terminal is None else Formula(domain.terminal, positions)
        self._costs = _ByAction([action.cost for action in domain.actions], ZERO, domain)
        # A policy has one more choice, "no action", which is allowed nowhere.
        conditions = [*(action.requires for action in domain.actions), ZERO]
        self._requires = _ByAction(conditions, ONE, domain)
        self._measures = [
            (
                Formula(domain.measures.get(name, ZERO), positions),
                _ByAction([x.measures.get(name, ZERO) for x in domain.actions], ZERO, domain),
            )
            for name in domain.measure_names
        ]
        by_action = [_generations(action) for action in domain.actions]
        self._generations = [
            self._table([own[depth] if depth < len(own) else [] for own in by_action])
            for depth in range(max(map(len, by_action)))
        ]
        self.width = max(len(positions), self.reward.width, self._costs.width)

    def rows(self, states: Integers) -> Integers:
        return np.pad(states, ((0, 0), (0, len(self.domain.intermediates))))

    def named(self, row: Integers) -> dict[str, str]:
        return decode_state(self.domain.variables, row[: len(self.domain.variables)].tolist())

    def has_ended(self, states: Integers) -> NDArray[np.bool_]:
        if self._terminal is None:
            return np.zeros(len(states), np.bool_)
        ended: NDArray[np.bool_] = self._terminal.at(states) != 0
        return ended

    def decisions(self, policy: Policy, steps_left: int, states: Integers) -> Integers:
        """The action that the policy takes in each of some states that are not terminal."""
        scope = policy.scope.at(steps_left)
        if scope is not None and not (inside := scope.at(states)).all():
            raise not_covered(self.named(states[inside.argmin()]))
        actions = policy.at(steps_left).at(states).astype(np.int64)
        if not (allowed := self._requires.at(states, actions) != 0).all():
            row = allowed.argmin()
            raise not_allowed(self.domain, int(actions[row]), self.named(states[row]))
        return actions

    def step(
        self, states: Integers, actions: Integers, rng: np.random.Generator
    ) -> tuple[Numbers, Integers, Numbers]:
        """Draws outcomes, and gives the rewards less costs, the next states, and the measures."""
        count = states.shape[1]
        pairs = np.concatenate([states, states], axis=1)
        for positions, roots in self._generations:
            starts = roots.take(actions, axis=0)
            effects = np.flatnonzero(starts != _NO_EFFECT)
            rows = effects // starts.shape[1]
            leaves = self._cpts.reach(starts.take(effects), rows, pairs)
            columns = count + positions.take(actions, axis=0).take(effects)
            pairs.put(rows * pairs.shape[1] + columns, self._sampler.roll(leaves, rng))
        rewards = self.reward.at(states) - self._costs.at(pairs, actions)
        counts = self.measures_of(states)
        for row, (_, by_action) in zip(counts, self._measures, strict=True):
            row += by_action.at(pairs, actions)
        return rewards, np.ascontiguousarray(pairs[:, count:]), counts

    def measures_of(self, states: Integers) -> Numbers:
        """What the states themselves count, with a row for each measure."""
        counts = [formula.at(states) for formula, _ in self._measures]
        return np.reshape(counts, (len(counts), len(states)))

    def outcomes(
        self, states: Integers, actions: Integers, most: int
    ) -> tuple[Integers, Numbers, Numbers, Integers] | None:
        """Each outcome's row in `states`, chance, cost and next state; None if over `most`."""
        count, origins = states.shape[1], np.arange(len(states))
        pairs, chances = np.concatenate([states, states], axis=1), np.ones(len(states))
        for positions, roots in self._effects():
            rows = np.flatnonzero(roots[actions[origins]] != _NO_EFFECT)
            leaves = self._cpts.reach(roots[actions[origins[rows]]], rows, pairs)
            copies = np.ones(len(pairs), np.int64)
            copies[rows] = self._sampler.sides(leaves)
            if copies.sum() > most:
                return None
            origins, pairs, chances = (
                np.repeat(x, copies, axis=0) for x in (origins, pairs, chances)
            )
            rows = np.flatnonzero(roots[actions[origins]] != _NO_EFFECT)
            faces, odds = self._sampler.every_side(leaves)
            pairs[rows, count + positions[actions[origins[rows]]]] = faces
            chances[rows] *= odds
        following = self.rows(pairs[:, count : count + len(self.domain.variables)])
        return origins, chances, self._costs.at(pairs, actions[origins]), following

    def _effects(self) -> Iterator[tuple[Integers, Integers]]:
        """One effect of each action at a time."""
        for positions, roots in self._generations:
            yield from zip(positions.T, roots.T, strict=True)

    def _table(self, changed: list[list[Variable]]) -> tuple[Integers, Integers]:
        """A row for each action: the positions of the variables, and the roots of their CPTs."""
        positions = np.full((len(changed), max(map(len, changed))), _NO_EFFECT)
        roots = positions.copy()
        for row, (action, variables) in enumerate(zip(self.domain.actions, changed, strict=True)):
            positions[row, : len(variables)] = [self.domain.positions[x] for x in variables]
            roots[row, : len(variables)] = [
                self._cpts.numbers[action.effects[x]] for x in variables
            ]
        return positions, roots


class _ByAction:
    """A formula for each action. Most are the `usual` one, and many are shared."""

    def __init__(self, trees: Sequence[Tree], usual: Leaf, domain: Domain) -> None:
        numbers = {tree: number for number, tree in enumerate(dict.fromkeys([usual, *trees]))}
        self._usual = usual.value
        self._numbers = np.array([numbers[tree] for tree in trees])
        self._formulas = [Formula(tree, domain.positions) for tree in numbers]
        self.width = max(formula.width for formula in self._formulas)

    def at(self, states: Integers, actions: Integers) -> Numbers:
        results, numbers = np.full(len(states), self._usual), self._numbers[actions]
        for number in np.flatnonzero(np.bincount(numbers)[1:]).tolist():
            rows = np.flatnonzero(numbers == number + 1)
            results[rows] = self._formulas[number + 1].at(states, rows)
        return results


def _generations(action: Action) -> list[list[Variable]]:
    """The changed variables in groups, each of which has its in-slice parents in earlier ones."""
    parents: dict[Variable, list[Variable]] = {}
    for parent, child in action.arcs:
        parents.setdefault(child, []).append(parent)
    depths: dict[Variable, int] = {}
    groups: list[list[Variable]] = []
    for variable in reversed(action.post_action_order):
        if variable in action.effects:
            depth = max((depths.get(x, -1) + 1 for x in parents.get(variable, ())), default=0)
            if depth == len(groups):
                groups.append([])
            groups[depth].append(variable)
            depths[variable] = depth
    return groups

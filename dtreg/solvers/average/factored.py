"""The decomposition of a model that is not listed: on sets of states, and with any engine."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from dtreg.diagrams.algebra import space_of
from dtreg.engines.protocol import Engine, TieMargin
from dtreg.engines.select import EngineSelector
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Split, certainty
from dtreg.model.variable import Variable
from dtreg.solution.diagram import Diagram
from dtreg.solvers.accuracy import EPSILON, Accuracy, magnitude
from dtreg.solvers.average.decomposition import Gains
from dtreg.solvers.average.operator import Operator, confined
from dtreg.solvers.options import Options
from dtreg.solvers.shortest_path.solver import ShortestPathSolver
from dtreg.statespace.qualitative.analysis import graph_of
from dtreg.statespace.qualitative.graph import States, both, union, without
from dtreg.statespace.qualitative.steps import Steps
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, normalise
from dtreg.transforms.uncorrelated.stages import unused_name

# Each gain takes a search of the graph, so with more than these one goal problem is cheaper.
MOST_GAINS_BY_GRAPH = 256


class FactoredDecomposition:
    """`engine` must know every variable and action of the task.

    With a `rule`, that is the only choice, and `operator` is its backup.
    """

    is_single = False

    def __init__(
        self,
        task: Task,
        space: ReachableStates,
        engine: Engine[Any],
        options: Options,
        rule: Diagram | None,
        operator: Operator[Any],
    ) -> None:
        self.engine, self._task, self._space, self._options = engine, task, space, options
        self._of_rule = None if rule is None else operator
        self._steps = steps = Steps(task, space.members, rule)
        self._graph = graph = graph_of(steps, space)
        self._allowed = allowed = list(map(graph.states, steps.allowed))
        moving = both(allowed, [graph.moving(action) for action in range(len(allowed))])
        self._components = graph.end_components(moving)
        self._inner = without(allowed, without(moving, self._components.inner))
        self._members = self._diagram(union(self._inner))

    def inner(self) -> Operator[Any]:
        engine, zero = self.engine, self.engine.tabulate(ZERO)
        if self._of_rule:
            return confined(engine, self._of_rule, engine.load(self._members), zero)
        return self._masked([*map(self._diagram, self._inner)], zero)

    def largest_within(self, function: Any) -> Any:
        engine = self.engine
        largest = engine.load(self._components.maximum_within(engine.export(function)))
        return engine.combine([engine.load(self._members), largest, function], _if_else)

    def best_to_settle(self, gains: Any, inner_rule: Any, tolerance: float) -> Gains[Any]:
        arguments = gains, inner_rule, tolerance
        return self._without_gambles(*arguments) or self._by_goal_problem(*arguments)

    def _without_gambles(self, gains: Any, inner_rule: Any, tolerance: float) -> Gains[Any] | None:
        """If each state can be sure to reach the best component that it can reach at all.

        That needs only sets of states, which keep their structure where chances may not.
        """
        engine, graph, members = self.engine, self._graph, self.engine.load(self._members)
        own = engine.export(
            engine.combine([gains, members], lambda t: np.where(t[1], t[0], -np.inf))
        )
        levels, spread, choices = [own.leaves.max()], 0.0, self._allowed
        placed, ways = list[States](), list[States]()
        while levels[-1] > -np.inf:
            if len(levels) > MOST_GAINS_BY_GRAPH:
                return None
            is_level = (own.leaves <= levels[-1]) & (own.leaves >= levels[-1] - tolerance)
            spread = max(spread, levels[-1] - own.leaves[is_level].min())
            target = graph.states(own.with_leaves(is_level + 0.0)) & union(choices)
            able = graph.ancestors(choices, target)
            safe = [x & able & ~graph.leading_to(action, ~able) for action, x in enumerate(choices)]
            if (able & ~graph.ancestors(safe, target)).any():
                return None
            way = [each & ~target for each in graph.attractor(safe, target)]
            ways = [*map(or_, ways, way)] or way
            placed, choices = [*placed, able], [each & ~able for each in choices]
            levels.append(own.leaves[own.leaves < levels[-1] - tolerance].max(initial=-np.inf))
        place, by_place = graph.first_of(placed), np.array([*levels[:-1], levels[-2]])
        value = engine.load(place.with_leaves(by_place[place.leaves.astype(np.intp)]))
        functions = [engine.load(graph.first_of(ways)), inner_rule]
        count = len(ways)
        rule = engine.combine(functions, lambda t: np.where(t[0] < count, t[0], t[1]))
        return Gains(value, rule, float(spread), float(spread))

    def _by_goal_problem(self, gains: Any, inner_rule: Any, tolerance: float) -> Gains[Any]:
        engine, members = self.engine, self.engine.load(self._members)
        low, high = (sign * self._largest([gains, members], sign) for sign in (-1, 1))
        # Every component is worth more than 0, so that settling beats a free loop.
        base = low - max(high - low, tolerance)
        costs = engine.combine([gains, members], lambda t: (base - t[0]) * (t[1] != 0))
        task = normalise(self._goal_problem(engine.export(costs), tolerance))
        space = ReachableStates.of(task, self._space.members)
        options = Options(self._options.engine, is_quiet=True, costs=self._options.costs)
        engines = EngineSelector(options.engine, costs=options.costs)
        solved = ShortestPathSolver(task, space, engines, options).solve().finished()
        value, rule = (
            engine.load(_before_the_end(each, task.variables))
            for each in (solved.value_function.diagram, solved.policy.at(1))
        )
        settle = len(self._inner)
        settling = engine.combine([rule], lambda t: (t[0] == settle) + 0.0)
        choices = [self.largest_within(settling), inner_rule, rule]
        rounding = 4 * EPSILON * max(abs(base), abs(high))
        return Gains(
            engine.combine([value], lambda t: np.clip(t[0] + base, low, high)),
            engine.combine(choices, _if_else),
            solved.error_bound + rounding,
            2 * (solved.loss_bound + rounding),
        )

    def conserving(self, gains: Any, margin: float) -> Operator[Any]:
        engine, zero = self.engine, self.engine.tabulate(ZERO)
        if self._of_rule:
            return confined(engine, self._of_rule, engine.load(self._steps.scope), gains)
        # The expected gain is a difference of two Q-functions, which have the rewards' rounding.
        margin += 2 * Accuracy(self._task, engine).rounding(magnitude(engine, gains))

        def mask(action: int, allowed: Diagram) -> Diagram:
            functions = [
                engine.q(action, gains),
                engine.q(action, zero),
                gains,
                engine.load(allowed),
            ]
            keeps = engine.combine(functions, lambda t: t[3] * (t[0] - t[1] >= t[2] - margin))
            return engine.export(keeps)

        return self._masked([mask(*each) for each in enumerate(self._steps.allowed)], gains)

    def _masked(self, allowed: Sequence[Diagram], idle: Any) -> Operator[Any]:
        """With action a only where `allowed[a]` is 1. A state with none stays and earns `idle`."""
        engine, source, space = self.engine, self._task.source, self._steps.space()
        inside = space.export(reduce(space.store.maximum, map(space.load, allowed)))
        actions = [
            action.with_cost(action.cost, requires=mask.to_tree(source.variables))
            for action, mask in zip(source.actions, allowed, strict=True)
        ]
        outside = inside.with_leaves(1 - inside.leaves).to_tree(source.variables)
        actions.append(Action(unused_name("stay", set(source.action_names)), {}, requires=outside))
        task = normalise(replace(source, actions=actions))
        states = ReachableStates.of(task, self._space.members)
        own = EngineSelector(engine.name).select(task, states, "every transition").engine

        def backup(value: Any, ties: TieMargin) -> tuple[Any, Any]:
            new, rule = map(own.export, own.backup(own.load(engine.export(value)), ties))
            return engine.load(new), engine.load(rule.with_leaves(rule.leaves % len(allowed)))

        return confined(engine, Operator(backup, None, lambda: None), engine.load(inside), idle)

    def _largest(self, functions: Sequence[Any], sign: int) -> float:
        """Of `sign` times the first function, where the second is not 0."""
        engine = self.engine
        inside = engine.combine(functions, lambda t: np.where(t[1] != 0, sign * t[0], -np.inf))
        return engine.extremes(inside)[1]

    def _goal_problem(self, costs: Diagram, tolerance: float) -> Domain:
        """The task's actions for free, and one more that ends the episode at one of `costs`."""
        task, variables = self._task, self._task.variables
        ended = Variable(
            unused_name("settled", {x.name for x in task.all_variables}), ["no", "yes"]
        )
        actions = [
            action.with_cost(ZERO, requires=allowed.to_tree(variables))
            for action, allowed in zip(self._steps.actions, self._steps.allowed, strict=True)
        ]
        name = unused_name("settle", set(task.action_names))
        inside = self._members.to_tree(variables)
        actions.append(
            Action(name, {ended: certainty(ended, 1)}, costs.to_tree(variables), requires=inside)
        )
        return Domain(
            [*variables, ended],
            actions,
            discount=1,
            tolerance=tolerance,
            intermediates=task.intermediates,
            terminal=Split(ended, [ZERO, ONE]),
        )

    def _diagram(self, states: States) -> Diagram:
        """The set `states`, less any that are outside the scope."""
        space = self._steps.space()
        parts = space.load(self._graph.first_of([~states])), space.load(self._steps.scope)
        return space.export(space.store.multiply(*parts))


def _if_else(table: Any) -> Any:
    return np.where(table[0] > 0, table[1], table[2])


def _before_the_end(function: Diagram, variables: Sequence[Variable]) -> Diagram:
    """Where the last of `variables` has its first value."""
    space = space_of(function, variables)
    first = space.store.plan({space.levels[variables[-1]]: space.store.constant(0)})
    return space.export(space.store.substitute(space.load(function), first))

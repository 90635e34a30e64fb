"""Qualitative analysis of a shortest-path problem: end components and dead ends.

It finds the maximal end components of zero-cost choices (de Alfaro, 1997), and the states that
reach a terminal state or such a component with probability 1 (Baier and Katoen, 2008, section
10.6). All others are dead ends. Only whether a chance is 0 matters, so the results are exact.
"""

from dataclasses import replace

import numpy as np

from dtreg.diagrams.algebra import largest_value
from dtreg.model.action import Action
from dtreg.model.variable import decode_state, format_state
from dtreg.solution.diagram import Diagram
from dtreg.statespace.qualitative.explicit import ExplicitGraph
from dtreg.statespace.qualitative.graph import Choices, Graph, States, both, union, without
from dtreg.statespace.qualitative.steps import Steps, endless_gain, where
from dtreg.statespace.qualitative.symbolic import SymbolicGraph
from dtreg.statespace.qualitative.transitions import TooLargeToEnumerate
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import Task, guarded


class QualitativeAnalysis:
    """The `looping` states lie in a zero-cost end component. The `dead` are worth minus infinity.

    The `usable` choices avoid the dead ends and are not inside such a component. Take each
    component as one state that may stop for 0. Then a policy of usable choices either ends the
    episode or pays without limit, so the Bellman equation has one solution.
    """

    def __init__(self, task: Task, space: ReachableStates, policy: Diagram | None) -> None:
        self._space = space
        self.steps = steps = Steps(task, space.members, policy)
        self.graph = graph = graph_of(steps, space)
        self.terminal = graph.states(steps.terminal)
        self._allowed = allowed = list(map(graph.states, steps.allowed))
        gaining, losing = (list(map(graph.states, each)) for each in (steps.gaining, steps.losing))
        self.gaining = gaining
        self._refuse_endless_gains()
        free = without(without(allowed, gaining), losing)
        moving = [graph.moving(action) for action in range(len(allowed))]
        self.end_components = graph.end_components(both(free, moving))
        self._free_for_ever = without(free, without(moving, self.end_components.inner))
        self.looping = union(self._free_for_ever)
        safe = self.almost_sure_reachability(both(allowed, moving), self.terminal | self.looping)
        self.usable = without(safe, self.end_components.inner)
        self.going_on = self.looping | union(safe)
        self.dead = union(allowed) & ~self.going_on

    def rewritten(self) -> tuple[Task, ReachableStates]:
        """The task in which only the usable choices are allowed, and its state space.

        Engines need an action in every state, so one that does nothing is allowed in the others.
        """
        task, allowed = self.steps.task, list(map(self.diagram, self.usable))
        idle = self.within_scope(self.graph.first_of([union(self.usable)]), outside=1)
        actions = [*map(self.steps.bare, range(len(allowed))), Action("(idle)", {})]
        limited = [
            guarded(action, [states.to_tree(task.variables)])
            for action, states in zip(actions, [*allowed, idle], strict=True)
        ]
        task, space = replace(task, actions=tuple(limited)), self._space.without_graph()
        if explorer := self._space.explorer:
            space = replace(space, explorer=explorer.restricted(task, allowed))
        return task, space

    def policy(self, decisions: Diagram, ways_out: Diagram) -> Diagram:
        """`decisions` of the rewritten domain, with each free loop steered to its `ways_out`."""
        graph = self.graph
        decided = [graph.states(where(decisions, np.equal, a)) for a in range(len(self.usable))]
        deciding = ~self.looping | graph.states(ways_out)
        chosen = [states & deciding for states in both(decided, self.usable)]
        attractor = graph.attractor(self.end_components.inner, union(chosen))
        for fallback in attractor, self._free_for_ever, self._allowed:
            undecided = ~union(chosen)
            chosen = [old | (new & undecided) for old, new in zip(chosen, fallback, strict=True)]
        return graph.first_of(chosen)

    def diagram(self, states: States) -> Diagram:
        """The set `states`, less any that are outside the scope."""
        return self.within_scope(self.graph.first_of([~states]), outside=0)

    def within_scope(self, function: Diagram, outside: float) -> Diagram:
        """`function` in the states that are solved, and the number `outside` in the others."""
        space = self.steps.space()
        parts = [space.store.constant(outside), space.load(function)]
        return space.export(space.store.mix(space.load(self.steps.scope), parts))

    def example(self, members: Diagram) -> str:
        variables = self.steps.task.variables
        return format_state(decode_state(variables, largest_value(members, len(variables))[1]))

    def almost_sure_reachability(self, choices: Choices, target: States) -> Choices:
        """The choices after which `target` can be reached with probability 1."""
        while True:
            choices = self.graph.staying_safe(choices, target)
            hopeful = self.graph.ancestors(choices, target)
            if not (union(choices) & ~hopeful).any():
                return choices
            choices = [states & hopeful for states in choices]

    def _refuse_endless_gains(self) -> None:
        choices, gaining = self._allowed, self.gaining
        while (target := union(both(choices, gaining))).any():
            hopeful = self.graph.ancestors(choices, target)
            kept = self.graph.staying_safe(
                [states & hopeful for states in choices], target & ~target
            )
            if not union(without(choices, kept)).any():
                action, states = next(
                    pair for pair in enumerate(both(choices, gaining)) if pair[1].any()
                )
                name = self.steps.actions[action].name
                raise endless_gain(name, self.example(self.diagram(states)))
            choices = kept


def graph_of(steps: Steps, space: ReachableStates) -> Graph:
    try:
        return ExplicitGraph(steps, space.explorer.graph if space.explorer else None)
    except TooLargeToEnumerate:
        return SymbolicGraph(steps)

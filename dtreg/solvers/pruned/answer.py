"""What a heuristic search has found, as a solution over the domain's own states.

A key stands for every value of its masked variables, and several keys may stand for one state. The
state then follows the key with the highest lower bound, and among those the one nearest to the end.
So no step lowers the bound in expectation, and where the bound stays level the end can come nearer.
The policy therefore ends, and earns that bound.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from dtreg.diagrams.algebra import compacted, largest_excess, simplified
from dtreg.diagrams.space import Space
from dtreg.diagrams.start import expectation
from dtreg.model.digest import domain_digest
from dtreg.model.giving_up import values_given_up
from dtreg.model.pairs import Pairs
from dtreg.model.variable import Variable
from dtreg.runtime.limits import checkpoint
from dtreg.runtime.phases import announce
from dtreg.solution.diagram import Diagram, Floats, Indices
from dtreg.solution.functions import Policy, ValueFunction
from dtreg.solution.scope import Scope
from dtreg.solution.solution import CHANCE_TOLERANCE, Goal, Solution
from dtreg.solvers.accuracy import EPSILON
from dtreg.solvers.topological.driver import goal_chances, lower_bounds
from dtreg.statespace.components import Ranks, distances, grouped
from dtreg.statespace.explicit.envelope import Envelope
from dtreg.statespace.explicit.graph import States
from dtreg.statespace.explicit.program import Keys, Program
from dtreg.transforms.goals import is_goal_probability
from dtreg.transforms.normalise import Task


class Closure(NamedTuple):
    """The `states` that a policy leads to. The rest is for the nodes of the envelope's pairs."""

    envelope: Envelope
    states: Indices
    chain: Pairs
    policy: Indices
    values: Floats
    ceilings: Floats
    """No policy earns more."""
    rounds: int
    """How often the envelope has been solved."""


def pruned_solution(
    task: Task, program: Program, closure: Closure, keys: Keys, masks: Keys, method: str
) -> Solution:
    announce("tidying the result")
    domain, chain, variables = task.source, closure.chain, task.variables
    nodes, goal = closure.envelope.nodes_of(closure.states), chain.states - 2
    floors = lower_bounds(chain, task.tolerance / 8)[nodes]
    values, ceilings = closure.values[nodes], closure.ceilings[nodes]
    rounding = 4 * EPSILON * float(np.abs(ceilings).max())
    error = float(np.maximum(ceilings - values, values - floors).max()) + rounding
    chances = goal_chances(chain, np.arange(chain.states) == goal)[nodes]
    give_up = len(domain.actions) - 1
    actions = np.where(nodes > goal, give_up, closure.policy[nodes]) + 0.0
    order = np.lexsort([-_steps_to_the_end(chain, nodes), floors]) if masks.any() else slice(None)
    keys, masks = keys[order], masks[order]
    actions, values, chances = actions[order], values[order], chances[order]
    if give_up in actions:
        end = program.key_of(values_given_up(variables))
        keys, masks = np.vstack([keys, end]), np.vstack([masks, np.zeros_like(end)])
        actions = np.append(actions, give_up + 1)
        values, chances = np.append(values, 0.0), np.append(chances, 0.0)
    functions = [np.arange(1.0, len(keys) + 1), 1 + chances, 2 - chances]
    numbered, most, least = _largest_among(program, variables, keys, masks, functions)
    members = simplified(numbered.with_leaves(np.minimum(numbered.leaves, 1)), variables, None)

    def of_each(numbers: Floats) -> Diagram:
        leaves = numbers[np.maximum(numbered.leaves.astype(np.intp) - 1, 0)]
        return simplified(numbered.with_leaves(leaves), variables, members)

    # Keys of one state may tie in cost and differ in their chance, which then is neither one's.
    spread = largest_excess(most, least.with_leaves(3 - least.leaves), variables, members)[0]
    chance = min(max(expectation(of_each(chances), domain), 0.0), 1.0)
    is_known = spread <= CHANCE_TOLERANCE or is_goal_probability(domain)
    value, searched = compacted(of_each(values), variables), len(closure.envelope.expanded)
    return Solution(
        variables=variables,
        actions=domain.action_names,
        discount=domain.discount,
        horizon=None,
        tolerance=domain.tolerance,
        engine="dense",
        method=method,
        iterations=closure.rounds,
        stop="tolerance" if error <= task.tolerance else "precision",
        error_bound=error,
        loss_bound=float((ceilings - floors).max()) + rounding,
        domain_digest=partial(domain_digest, domain),
        initial_value=expectation(value, domain),
        value_function=ValueFunction(value, variables, members),
        policy=Policy([compacted(of_each(actions), variables)], Scope(members, is_pruned=True)),
        goal=Goal(domain.give_up or 0.0, domain._aim, chance if is_known else None, searched),
    )


def _steps_to_the_end(chain: Pairs, nodes: Indices) -> Ranks:
    """The fewest from each of `nodes`, which the chain never leaves but for its two last states."""
    inside = np.union1d(nodes, [chain.states - 2, chain.states - 1])
    counts, entries = chain.entries_of(inside)
    targets, sources = np.searchsorted(inside, chain.targets[entries]), np.arange(len(inside))
    earlier = grouped(targets, sources.repeat(counts), len(inside))
    steps: Ranks = distances(earlier, sources[-2:].tolist())[np.searchsorted(inside, nodes)]
    return steps


def _largest_among(
    program: Program,
    variables: Sequence[Variable],
    keys: Keys,
    masks: Keys,
    functions: Sequence[Floats],
) -> list[Diagram]:
    """Each state gets the largest number of its keys, which must be above 0, or without any, 0."""
    space, parts = Space(variables, program.order), [list[int]() for _ in functions]
    distinct, kinds = np.unique(masks, axis=0, return_inverse=True)
    by_mask = np.split(np.argsort(kinds.ravel()), np.bincount(kinds.ravel()).cumsum())
    for mask, rows in zip(distinct, by_mask, strict=False):
        checkpoint()
        states = States(program, keys[rows], mask)
        for function, found in zip(functions, parts, strict=True):
            found.append(space.load(states.or_zero(function[rows])))
    for found in parts:
        while found[1:]:
            pairs = [found[at : at + 2] for at in range(0, len(found), 2)]
            found[:] = [reduce(space.store.maximum, pair) for pair in pairs]
    return [space.export(found[0]) for found in parts]

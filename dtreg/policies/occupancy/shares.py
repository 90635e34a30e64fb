"""The share of a policy's steps that begin with each value of each variable.

A chain that can be listed is followed forwards, once for all values. Otherwise each value is
counted as a measure would be, which lists no states.
"""

import math
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from dtreg.diagrams.arrays import diagram_at_every_state
from dtreg.diagrams.start import start_states, start_weights
from dtreg.model.domain import Domain
from dtreg.model.tree import ONE, ZERO, Tree, reduced_split
from dtreg.model.variable import State, Variable
from dtreg.policies.evaluate import Evaluator, explored_for, tightened
from dtreg.policies.measures import required_start
from dtreg.policies.occupancy.chain import Chains, TooManyTransitions
from dtreg.policies.occupancy.forward import NEVER_ENDS, visits
from dtreg.runtime.errors import InputError
from dtreg.runtime.phases import announce
from dtreg.simulation.start import start_state
from dtreg.solution.diagram import Floats
from dtreg.solution.functions import PolicyMixture
from dtreg.solvers.options import Options
from dtreg.transforms.normalise import normalise

MOST_TRANSITIONS_LISTED = 10_000_000
MAX_VALUES_COUNTED = 10_000


def occupancy(
    domain: Domain, mixture: PolicyMixture, state: State | None, options: Options
) -> dict[str, Floats]:
    """From `state`, or else from `init`. The policies must take only allowed actions."""
    if state is None and domain.init is None:
        raise InputError(
            "where a policy spends its time depends on where it starts: add an init to the domain, "
            "or give one --state (in Python, start)"
        )
    origin, steps = None if state is None else start_state(domain, state), None
    announce("following the policy")
    with suppress(TooManyTransitions):
        steps = _listed(domain, mixture, origin)
    steps = steps or _counted(domain, mixture, origin, options)
    if not steps[0].sum() > 0:
        raise InputError("the policy takes no step from the start, so it has no shares of its time")
    return {x.name: each / each.sum() for x, each in zip(domain.variables, steps, strict=True)}


def _listed(domain: Domain, mixture: PolicyMixture, origin: State | None) -> list[Floats]:
    chains, variables = Chains(domain, MOST_TRANSITIONS_LISTED), domain.variables
    if origin is None:
        start = start_weights(domain)
    else:
        start = diagram_at_every_state(start_states(domain, [origin]), variables)
    start = start / start.max()
    for policy in mixture.policies:
        if start[chains.scope_of(policy, domain.horizon or 0)].sum() < start.sum() * (1 - 1e-12):
            raise InputError("the policy was not solved for this start, so it has no action there")
    each = [visits(domain, policy, start / start.sum(), chains) for policy in mixture.policies]
    found = np.dot(mixture.weights, each).reshape([len(x.values) for x in variables])
    return [
        np.moveaxis(found, n, 0).reshape(size, -1).sum(axis=1) for n, size in enumerate(found.shape)
    ]


def _counted(
    domain: Domain, mixture: PolicyMixture, origin: State | None, options: Options
) -> list[Floats]:
    if sum(len(variable.values) for variable in domain.variables) > MAX_VALUES_COUNTED:
        raise InputError(
            "the policy's chain is too large to list, and the variables have more than the limit "
            f"of {MAX_VALUES_COUNTED:,} values to count one by one: declare measures for a few"
        )
    start = required_start(domain, [] if origin is None else [origin])
    if mixture.policies[0].scope.is_pruned:
        raise InputError("the occupancy needs a policy that was solved with --reachable")
    space = explored_for(mixture.policies[0], normalise(domain), origin).for_other_rewards()

    def steps_where(indicator: Tree) -> float:
        actions = [each.with_cost(indicator, requires=each.requires) for each in domain.actions]
        paying = tightened(replace(domain, actions=actions, reward=ZERO, final=None, measures={}))
        with closing(Evaluator(normalise(paying), space, replace(options, with_bias=False))) as own:
            return -start(own.value_of_mixture(mixture).value)

    def by_value(variable: Variable) -> Floats:
        announce(f"counting the steps with each value of {variable.name}")
        places = range(len(variable.values))
        tests = [reduced_split(variable, [ONE if n == m else ZERO for m in places]) for n in places]
        others = [*map(steps_where, tests[1:])]
        return np.maximum([total - sum(others), *others], 0)

    if (total := steps_where(ONE)) == math.inf:
        raise InputError(NEVER_ENDS)
    return [*map(by_value, domain.variables)]

"""V* in exact fractions, for bounds that are too tight for a linear solve in doubles to judge."""

import itertools
import math
from fractions import Fraction

from tests.oracle.brute_force import look_up
from tests.oracle.policy_iteration import policy_iteration


def exact_optimum(network):
    """By policy iteration. The states are in the order of `FlatMDP.states`."""
    states = list(itertools.product(*map(range, network.sizes)))
    rewards = [sum(Fraction(look_up(term, s)) for term in network.reward_terms) for s in states]
    discount = Fraction(network.discount)
    choices = [
        [
            (
                reward - Fraction(look_up(cost, s)),
                [discount * _chance(effects, s, t) for t in states],
            )
            for effects, cost in zip(network.effects, network.costs, strict=True)
        ]
        for s, reward in zip(states, rewards, strict=True)
    ]
    return policy_iteration(choices)


def _chance(effects, state, next_state):
    def factor(variable, value):
        if variable not in effects:
            return int(value == state[variable])
        weights = [Fraction(p) for p in look_up(effects[variable], state, next_state)]
        return weights[value] / sum(weights)

    return math.prod(itertools.starmap(factor, enumerate(next_state)))

"""V* in exact fractions, for bounds that are too tight for a linear solve in doubles to judge."""

import itertools
import math
from fractions import Fraction

from tests.oracle.brute_force import look_up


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


def policy_iteration(choices, noise=0):
    """Each state has a list of choices: a gain, and the discounted chance of each next state."""
    policy = [options[0] for options in choices]
    while True:
        value = _linear_solve(policy)

        def worth(choice, value=value):
            return choice[0] + sum(p * v for p, v in zip(choice[1], value, strict=True))

        policy = [max(options, key=worth) for options in choices]
        if all(worth(choice) - old <= noise for choice, old in zip(policy, value, strict=True)):
            return value


def _chance(effects, state, next_state):
    def factor(variable, value):
        if variable not in effects:
            return int(value == state[variable])
        weights = [Fraction(p) for p in look_up(effects[variable], state, next_state)]
        return weights[value] / sum(weights)

    return math.prod(itertools.starmap(factor, enumerate(next_state)))


def _linear_solve(policy):
    """The matrix is diagonally dominant, so elimination needs no pivoting."""
    rows = [
        [*(int(i == j) - p for j, p in enumerate(row)), gain]
        for i, (gain, row) in enumerate(policy)
    ]
    for i in range(len(rows)):
        pivot = [entry / rows[i][i] for entry in rows[i]]
        rows = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return [row[-1] for row in rows]

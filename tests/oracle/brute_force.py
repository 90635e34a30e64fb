"""Solve a `Network` by listing every pair of states."""

import itertools
import math

import numpy as np


def look_up(tree, state, next_state=None):
    while isinstance(tree, tuple):
        variable, primed, subtrees = tree
        tree = subtrees[(next_state if primed else state)[variable]]
    return tree


def transition_probability(effects, state, next_state):
    return math.prod(
        look_up(effects[variable], state, next_state)[value]
        if variable in effects
        else float(value == state[variable])
        for variable, value in enumerate(next_state)
    )


class FlatMDP:
    """Arrays are indexed by action, then by position in `states`."""

    def __init__(self, network):
        self.network = network
        self.states = list(itertools.product(*map(range, network.sizes)))
        self.reward = sum(self.tabulate(term) for term in network.reward_terms)
        self.cost = np.array([self.tabulate(cost) for cost in network.costs])
        self.transitions = np.array(
            [
                [[transition_probability(effects, s, t) for t in self.states] for s in self.states]
                for effects in network.effects
            ]
        )

    def tabulate(self, tree):
        return np.array([look_up(tree, state) for state in self.states], float)

    def q(self, value):
        return self.reward - self.cost + self.network.discount * (self.transitions @ value)

    def after(self, steps):
        value = self.reward
        for _ in range(steps):
            value = self.q(value).max(axis=0)
        return value

    def policy_value(self, policies):
        """`policies` holds one array of actions, or one for each number of steps left from 1."""
        rows = np.arange(len(self.states))
        if self.network.horizon is None:
            (policy,) = policies
            system = np.eye(len(rows)) - self.network.discount * self.transitions[policy, rows]
            return np.linalg.solve(system, self.reward - self.cost[policy, rows])
        value = self.reward
        for step in range(self.network.horizon):
            value = self.q(value)[policies[min(step, len(policies) - 1)], rows]
        return value

    def optimum(self):
        """V*, by policy iteration with exact linear solves where there is no horizon."""
        if self.network.horizon is not None:
            return self.after(self.network.horizon)
        policy, seen = np.zeros(len(self.states), int), set()
        while policy.tobytes() not in seen:
            seen.add(policy.tobytes())
            value = self.policy_value([policy])
            policy = self.q(value).argmax(axis=0)
        return value

    def optimal_q(self):
        """The Q-functions of the first decision."""
        horizon = self.network.horizon
        return self.q(self.optimum() if horizon is None else self.after(horizon - 1))

    def start(self):
        weights = math.prod(self.tabulate(factor) for factor in self.network.init_factors)
        return weights / weights.sum()

    def reachable(self):
        inside = self.start() > 0
        for _ in self.states:
            inside = inside | (self.transitions[:, inside] > 0).any(axis=(0, 1))
        return inside

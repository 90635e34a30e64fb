"""Solve a `Network` by listing every pair of states."""

import itertools
import math

import numpy as np

from tests.oracle.total_reward import best_total_reward


def look_up(tree, state, next_state=None):
    while isinstance(tree, tuple):
        variable, primed, subtrees = tree
        tree = subtrees[(next_state if primed else state)[variable]]
    return tree


def transition_probability(effects, state, outcome):
    """`outcome` is a next state and then the intermediates; one that is not drawn counts as 0."""
    return math.prod(
        look_up(effects[variable], state, outcome)[value]
        if variable in effects
        else float(value == (state[variable] if variable < len(state) else 0))
        for variable, value in enumerate(outcome)
    )


class FlatMDP:
    """Arrays are indexed by action, then by position in `states`.

    Q is minus infinity where an action is not `allowed`, as none is in a `terminal` state.
    """

    def __init__(self, network):
        self.network = network
        self.states = list(itertools.product(*map(range, network.sizes)))
        self.reward = sum(self.tabulate(term) for term in network.reward_terms)
        self.terminal = self.tabulate(network.terminal or 0) != 0
        final = self.reward if network.final is None else self.tabulate(network.final)
        self.final = np.where(self.terminal, self.reward, final)
        requires = [network.requires.get(action, 1) for action in range(len(network.effects))]
        self.allowed = np.array([self.tabulate(tree) != 0 for tree in requires]) & ~self.terminal
        outcomes = list(itertools.product(*map(range, network.sizes + network.hidden_sizes)))

        def by_outcome(function, items):
            return np.array(
                [[[function(item, s, t) for t in outcomes] for s in self.states] for item in items]
            )

        chances = by_outcome(transition_probability, network.effects)
        self.cost = (chances * by_outcome(look_up, network.costs)).sum(axis=2)
        self.transitions = chances.reshape(*self.cost.shape, len(self.states), -1).sum(axis=3)

    def tabulate(self, tree):
        return np.array([look_up(tree, state) for state in self.states], float)

    def q(self, value):
        lost = np.isneginf(value)
        future = self.transitions @ np.where(lost, 0, value)
        q = self.reward - self.cost + self.network.discount * future
        return np.where(self.allowed & ~self.transitions[:, :, lost].any(axis=2), q, -np.inf)

    def after(self, steps):
        value = self.final
        for _ in range(steps):
            value = np.where(self.terminal, self.reward, self.q(value).max(axis=0))
        return value

    def policy_value(self, policies):
        """`policies` holds one array of actions, or one for each number of steps left from 1."""
        rows = np.arange(len(self.states))
        policies = [np.where(self.terminal, 0, policy) for policy in policies]
        assert all((self.allowed[policy, rows] | self.terminal).all() for policy in policies)
        if self.network.horizon is not None:
            value = self.final
            for step in range(self.network.horizon):
                followed = self.q(value)[policies[min(step, len(policies) - 1)], rows]
                value = np.where(self.terminal, self.reward, followed)
            return value
        (policy,) = policies
        if self.network.discount == 1:
            return self._total_reward(self.allowed & (np.c_[: len(self.allowed)] == policy))
        going_on = ~self.terminal
        moves = self.transitions[policy, rows] * going_on[:, None]
        system = np.eye(len(rows)) - self.network.discount * moves
        return np.linalg.solve(system, self.reward - self.cost[policy, rows] * going_on)

    def optimum(self):
        """V*, by policy iteration with exact linear solves where there is no horizon."""
        if self.network.horizon is not None:
            return self.after(self.network.horizon)
        if self.network.discount == 1:
            return self._total_reward(self.allowed)
        policy, seen = self.allowed.argmax(axis=0), set()
        while policy.tobytes() not in seen:
            seen.add(policy.tobytes())
            value = self.policy_value([policy])
            policy = self.q(value).argmax(axis=0)
        return value

    def _total_reward(self, allowed):
        gains = (self.reward - self.cost).round(14)  # so that a free step is exactly free
        choices = [
            [(gains[a, s], self.transitions[a, s]) for a in np.flatnonzero(allowed[:, s])]
            or [(self.reward[s], np.zeros(len(self.states)))]
            for s in range(len(self.states))
        ]
        return np.array(best_total_reward(choices))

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
            inside = inside | (self.transitions[self.allowed & inside] > 0).any(axis=0)
        return inside

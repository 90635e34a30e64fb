"""Long-run averages, totals and budgets, by linear programs on occupation measures.

The programs are those of Kallenberg (1983) and Altman (1999). Arrays are indexed by action, then by
state, and HiGHS solves them.
"""

import random
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linprog

from tests.oracle.brute_force import FlatMDP


@dataclass
class Flat:
    """A quantity is (what each choice earns, what a terminal state earns, the final value)."""

    transitions: np.ndarray
    allowed: np.ndarray
    terminal: np.ndarray
    start: np.ndarray
    reward: tuple
    measures: dict = field(default_factory=dict)
    discount: float = 1.0
    horizon: int | None = None
    average: bool = False


def flattened(network):
    """A measure's quantity is read off a network that has it as the reward."""

    def quantity(flat):
        return flat.reward - flat.cost, flat.reward, flat.final

    def counted(top, by_action):
        own = FlatMDP(replace(network, reward_terms=[top], costs=by_action, final=0.0))
        return own.reward + own.cost, own.reward, own.final

    flat = FlatMDP(network)
    measures = {name: counted(*trees) for name, trees in network.measures.items()}
    members = flat.transitions, flat.allowed, flat.terminal, flat.start(), quantity(flat), measures
    return Flat(*members, network.discount, network.horizon, network.average)


def random_flat(seed, most_states=10):
    """For the average: with cycles of sure moves, absorbing states, and slow leaks."""
    rng = random.Random(seed)
    count, actions = rng.randint(1, most_states), rng.randint(1, 3)
    transitions, allowed = np.zeros((actions, count, count)), np.zeros((actions, count), bool)
    widest, onwards = rng.choice([1, 2, 3]), rng.choice([0, 0.5, 0.9])
    for state in range(count):
        for action in rng.sample(range(actions), rng.randint(1, actions)):
            ends = range(state - state % 3 if rng.random() < onwards else 0, count)
            for _ in range(rng.randint(1, widest)):
                transitions[action, state, rng.choice(ends)] += rng.choice([1, 1, 3, 0.01])
            transitions[action, state] /= transitions[action, state].sum()
            allowed[action, state] = True
    amounts = rng.choice([[0, 1], range(-20, 21)])

    def quantity():
        earned = np.array(rng.choices(amounts, k=actions * count), float).reshape(actions, count)
        return earned, np.zeros(count), np.zeros(count)

    start, ended = np.eye(count)[0], np.zeros(count, bool)
    return Flat(transitions, allowed, ended, start, quantity(), {"m": quantity()}, average=True)


def _solved(costs, **constraints):
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return linprog(costs, **constraints, method="highs-ds", options=exact)


def best_gains(flat):
    """The least g with g >= Pg, for which some h has g + h >= r + Ph."""
    actions, states = np.nonzero(flat.allowed)
    own = np.eye(len(flat.start))[states]
    drift = flat.transitions[actions, states] - own
    result = _solved(
        np.repeat([1.0, 0.0], len(flat.start)),
        A_ub=np.block([[drift, 0 * drift], [-own, drift]]),
        b_ub=np.append(np.zeros(len(states)), -flat.reward[0][actions, states]),
        bounds=(None, None),
    )
    assert result.status == 0, result.message
    return result.x[: len(flat.start)]


def limiting(moves):
    """The Cesàro limit of a chain, by squaring its lazy form."""
    limit = (moves + np.eye(len(moves))) / 2
    for _ in range(80):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return limit


def gain_and_bias(flat, policy, quantity=None):
    rows = np.arange(len(policy))
    assert flat.allowed[policy, rows].all()
    moves, earned = flat.transitions[policy, rows], (quantity or flat.reward)[0][policy, rows]
    limit = limiting(moves)
    return limit @ earned, np.linalg.solve(
        np.eye(len(rows)) - moves + limit, earned - limit @ earned
    )


def visits(flat, policies):
    """From the start: the discounted visits to each choice, to each terminal state, and at the end.

    `policies[k - 1]` is for k steps left. Under the average, the first has the long-run shares.
    """
    rows, going_on = np.arange(len(flat.start)), ~flat.terminal
    choices, ends, here = np.zeros(flat.allowed.shape), np.zeros(len(rows)), flat.start

    def moves(policy):
        return flat.discount * flat.transitions[policy, rows] * going_on[:, None]

    if flat.horizon is not None:
        for policy in policies[: flat.horizon][::-1]:
            choices[policy, rows] += here * going_on
            ends, here = ends + here * flat.terminal, here @ moves(policy)
        return choices, ends, here
    (policy,) = policies
    if flat.average:
        here = here @ limiting(moves(policy))
    else:
        here = np.linalg.lstsq(np.eye(len(rows)) - moves(policy).T, here, rcond=1e-13)[0]
    choices[policy, rows] = here * going_on
    return choices, here * flat.terminal, 0 * here


def total(flat, policies, quantity):
    return sum((a * b).sum() for a, b in zip(visits(flat, policies), quantity, strict=True))


def best_within(flat, limits):
    """The best value from the start, or None. In (measure, sign, bound), 1 means at most."""
    actions, states = np.nonzero(flat.allowed)
    count, ends = len(flat.start), np.flatnonzero(flat.terminal)
    leaving = np.eye(count)[np.append(states, ends)].T
    entering = np.pad(flat.discount * flat.transitions[actions, states].T, ((0, 0), (0, len(ends))))

    def earned(quantity):
        step = np.append(quantity[0][actions, states], quantity[1][ends])
        if flat.average:
            return np.append(step, 0 * step)
        return step if flat.horizon is None else np.append(np.tile(step, flat.horizon), quantity[2])

    if flat.average:
        flows = np.block([[leaving - entering, 0 * leaving], [leaving, leaving - entering]])
        sources = np.append(np.zeros(count), flat.start)
    elif flat.horizon is None:
        flows, sources = leaving - entering, flat.start
    else:
        steps = np.eye(flat.horizon + 1, flat.horizon), np.eye(flat.horizon + 1, flat.horizon, -1)
        last = np.eye(count * (flat.horizon + 1))[:, -count:]
        flows = np.hstack([np.kron(steps[0], leaving) - np.kron(steps[1], entering), last])
        sources = np.append(flat.start, np.zeros(count * flat.horizon))
    result = _solved(
        -earned(flat.reward),
        A_eq=flows,
        b_eq=sources,
        A_ub=[sign * earned(flat.measures[name]) for name, sign, _ in limits] or None,
        b_ub=[sign * bound for _, sign, bound in limits] or None,
    )
    assert result.status in (0, 2), result.message
    return -result.fun if result.status == 0 else None

"""Shared by the tests that set dtreg's results beside brute force."""

import numpy as np
import pytest

from dtreg import Action, Domain, Variable, loads
from dtreg.engines.select import EngineSelector
from dtreg.model.tree import Product, Split, Sum, as_tree
from dtreg.statespace.explore import explore
from dtreg.statespace.reachable import ReachableStates
from dtreg.transforms.normalise import normalise
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named

ENGINES = ("tree", "diagram", "dense", "auto")
METHODS = ("vi", "mpi")


def both(network):
    """The network as dtreg reads it, and as brute force does."""
    return loads(network.text()), FlatMDP(network)


def built(network):
    """The network as a domain, without going through its text."""
    sizes = network.sizes + network.hidden_sizes
    known = [Variable(f"x{i}", [f"v{v}" for v in range(size)]) for i, size in enumerate(sizes)]

    def tree(data):
        if isinstance(data, tuple):
            return Split(known[data[0]], map(tree, data[2]), data[1])
        return None if data is None else as_tree(data)

    return Domain(
        known[: len(network.sizes)],
        [
            Action(
                f"a{index}",
                {known[variable]: tree(cpt) for variable, cpt in effects.items()},
                tree(network.costs[index]),
                requires=tree(network.requires.get(index, 1)),
            )
            for index, effects in enumerate(network.effects)
        ],
        Sum(map(tree, network.reward_terms)),
        discount=network.discount,
        horizon=network.horizon,
        init=network.init_factors and Product(map(tree, network.init_factors)),
        intermediates=known[len(network.sizes) :],
        terminal=tree(network.terminal),
        final=tree(network.final),
    )


def explored(domain, reachable=None):
    """The task and its state space."""
    task = normalise(domain)
    return task, explore(task, reachable)


def engine_named(name, task, members=None):
    selector = EngineSelector(name)
    return selector.select(task, ReachableStates.of(task, members), "every transition").engine


def tabulate(diagram, flat):
    return diagram.at(np.array(flat.states))


def values(solution, states):
    return np.array([solution.value(named(state)) for state in states])


def actions(solution, states, steps_left=None):
    """Positions, and -1 for no action."""
    names = [solution.action(named(state), steps_left) for state in states]
    return np.array([-1 if name is None else int(name[1:]) for name in names])


def policies(solution, states):
    if solution.horizon is None:
        return [actions(solution, states)]
    return [actions(solution, states, steps) for steps in range(1, solution.iterations + 1)]


def check_solution(solution, flat, inside=None):
    """The values are within the error bound, and the policy earns them within the loss bound.

    `inside` marks the states that were solved, where not all were.
    """
    inside = np.ones(len(flat.states), bool) if inside is None else inside
    states = [state for state, solved in zip(flat.states, inside, strict=True) if solved]
    optimum, found = flat.optimum()[inside], values(solution, states)
    finite, ended = np.isfinite(optimum), flat.terminal[inside]
    slack = 1e-13 * np.abs(optimum[finite]).max(initial=1)  # the oracle's own rounding
    assert (found[~finite] == -np.inf).all()
    assert (np.abs(found[finite] - optimum[finite]) <= solution.error_bound + slack).all()
    if not solution.converged or solution.horizon == 0:
        return
    assert (found[ended] == flat.reward[inside][ended]).all()
    completed = []
    for policy in policies(solution, states):
        assert ((policy == -1) == ended).all()
        completed.append(flat.allowed.argmax(axis=0))
        completed[-1][inside] = policy
    earned = flat.policy_value(completed)[inside]
    assert (optimum[finite] - earned[finite] <= solution.loss_bound + 2 * slack).all()


def seeds(quick, thorough):
    """The first few seeds for every run, and the rest for the slow one."""
    slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, thorough)]
    return [*range(quick), *slow]

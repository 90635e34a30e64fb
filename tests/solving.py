"""Shared by the tests that set dtreg's results beside brute force."""

import numpy as np

from dtreg import loads
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named

ENGINES = ("tree", "diagram", "dense", "auto")
METHODS = ("vi", "mpi")


def both(network):
    """The network as dtreg reads it, and as brute force does."""
    return loads(network.text()), FlatMDP(network)


def tabulate(diagram, flat):
    return diagram.at(np.array(flat.states))


def values(solution, states):
    return np.array([solution.value(named(state)) for state in states])


def actions(solution, states, steps_left=None):
    return np.array([int(solution.action(named(state), steps_left)[1:]) for state in states])


def policies(solution, states):
    if solution.horizon is None:
        return [actions(solution, states)]
    return [actions(solution, states, steps) for steps in range(1, solution.iterations + 1)]

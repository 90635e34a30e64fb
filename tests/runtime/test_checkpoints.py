"""A limit is noticed within long stretches of work on a model."""

import numpy as np
import pytest

import dtreg
from dtreg.model.tree import Leaf, Split, nodes
from dtreg.runtime.limits import LimitReached, enforce
from dtreg.solvers.extrapolation import _least_squares_problem

STATES = 5_000


def ring():
    sparse = pytest.importorskip("scipy.sparse")
    moves = sparse.eye(STATES, k=1) + sparse.eye(STATES, k=1 - STATES)
    rewards = np.c_[np.arange(STATES) % 3, np.where(np.arange(STATES) % 2, -np.inf, 1)]
    rewards[::2, 0] = -np.inf
    return dtreg.from_arrays([moves.tocsr()] * 2, rewards, discount=0.5)


def test_opening_a_table_obeys_the_limit_and_can_be_done_later():
    table = next(iter(ring().actions[0].effects.values()))
    with enforce(time_limit=1e-9), pytest.raises(LimitReached):
        len(table.children)
    assert len(table.children) == STATES


def test_so_does_a_walk_over_a_large_tree():
    tree = Split(dtreg.Variable("x", range(STATES)), map(Leaf, range(STATES)))
    with enforce(time_limit=1e-9), pytest.raises(LimitReached):
        list(nodes(tree))


def test_a_model_of_one_variable_is_solved_without_opening_its_tables():
    domain = ring()
    assert dtreg.solve(domain).converged
    for action in domain.actions:
        with pytest.raises(AttributeError):
            object.__getattribute__(next(iter(action.effects.values())), "children")


@pytest.mark.parametrize("states", [1 << 15, (1 << 15) + 1, 100_000])
def test_extrapolation_fits_the_same_weights_whole_or_in_blocks(states):
    changes = np.random.default_rng(0).normal(size=(5, states))
    expected = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1])[0]
    system, target = _least_squares_problem(changes, 2.0)
    assert (len(system) == states) == (states <= 1 << 15)
    assert np.linalg.lstsq(system, target)[0] == pytest.approx(expected)

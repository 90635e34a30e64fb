"""The operator against enumeration. DTREG_NETWORKS raises the number of networks tried."""

import math
import os
import random

import numpy as np
import pytest

from dtreg.commands.regress import regress
from dtreg.regression.algorithm import Regression
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named, random_network
from tests.regression.support import build, leaf_in, tangled_network

NETWORKS = int(os.environ.get("DTREG_NETWORKS", 120))
MOST_VARIABLES = 6 if NETWORKS <= 120 else 7


def test_q_trees_equal_enumeration():
    for seed in range(NETWORKS):
        network = random_network(random.Random(seed))
        domain, flat = build(network), FlatMDP(network)
        for action, expected in zip(domain.actions, flat.q(flat.reward), strict=True):
            q = regress(domain, action.name)
            found = [q.value(named(state)) for state in flat.states]
            assert found == pytest.approx(expected, abs=1e-12), seed


@pytest.mark.slow
def test_tangled_networks_get_true_and_minimal_labels():
    joints = 0
    for seed in range(NETWORKS):
        network = tangled_network(random.Random(seed), MOST_VARIABLES)
        domain, flat = build(network), FlatMDP(network)
        variables, next_states = domain.variables, np.array(flat.states)
        regression = Regression(domain.actions[0], domain.reward.children[0])
        future, labelled = regression.future_value(), regression.labelled()
        stages = regression.explained().stages
        for state, row in zip(flat.states, flat.transitions[0], strict=True):
            expected = pytest.approx(row @ flat.reward, abs=1e-12)
            label = leaf_in(labelled.tree, variables, state)
            assert leaf_in(future, variables, state) == expected, seed
            assert labelled.values[label] == expected, seed

            reached = [flat.states[index] for index in np.flatnonzero(row)]
            read = {x for t in reached for x in variables_read(network.reward_terms[0], t)}
            last = [leaf_in(stages[-1].tree, variables, state)] if stages else []
            for each in [label, *last]:
                assert {variables.index(x) for x in each.distribution_of} <= read, seed
                assert_is_marginal(each, variables, next_states, row, seed)
            for term in label.distributions:
                if len(term.variables) > 1:
                    joints += 1
                    assert_each_variable_is_correlated(term, seed)
    assert joints > NETWORKS


@pytest.mark.slow
def test_pooling_every_joint_changes_no_value(monkeypatch):
    monkeypatch.setattr("dtreg.regression.simplify._MOST_ROWS_UNPOOLED", 0)
    for seed in range(NETWORKS):
        network = tangled_network(random.Random(-seed - 1), MOST_VARIABLES - 1)
        domain, flat = build(network), FlatMDP(network)
        tree = regress(domain, "a0", future_only=True).tree
        found = [leaf_in(tree, domain.variables, state) for state in flat.states]
        assert found == pytest.approx(flat.transitions[0] @ flat.reward, abs=1e-12), seed


def test_no_arcs_no_joint_at_any_stage():
    for seed in range(NETWORKS):
        network = tangled_network(random.Random(seed), 4)
        network.effects = [{x: unprimed(cpt) for x, cpt in network.effects[0].items()}]
        domain = build(network)
        regression = Regression(domain.actions[0], domain.reward.children[0])
        assert regression.labelled().largest_joint <= 1
        for stage in regression.explained().stages:
            assert all(removal.step == "leaf" for removal in stage.removals)


def unprimed(tree):
    return (tree[0], False, [*map(unprimed, tree[2])]) if isinstance(tree, tuple) else tree


def variables_read(tree, state):
    while isinstance(tree, tuple):
        yield tree[0]
        tree = tree[2][state[tree[0]]]


def assert_is_marginal(label, variables, next_states, row, seed):
    """The product of the label's terms is the true joint of its variables."""
    product = np.ones(len(row))
    key = np.zeros(len(row), int)
    for term in label.distributions:
        columns = [variables.index(x) for x in term.variables]
        table = np.zeros([len(x.values) for x in term.variables])
        for outcome, probability in term.rows:
            table[outcome] = probability
        product *= table[tuple(next_states[:, columns].T)]
        for column in columns:
            key = 3 * key + next_states[:, column]
    assert np.abs(np.bincount(key, row)[key] - product).max() < 1e-12, seed


def assert_each_variable_is_correlated(term, seed):
    table = np.zeros([len(x.values) for x in term.variables])
    for outcome, probability in term.rows:
        table[outcome] = probability
    for axis, size in enumerate(table.shape):
        flat = np.moveaxis(table, axis, 0).reshape(size, math.prod(table.shape) // size)
        assert np.abs(flat - np.outer(flat.sum(1), flat.sum(0))).max() > 1e-14, seed

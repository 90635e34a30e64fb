import math
import random

import numpy as np
import pytest

from dtreg import solve
from dtreg.engines.protocol import TieMargin
from dtreg.engines.tree import TreeEngine
from dtreg.model.action import Action
from dtreg.model.domain import Domain
from dtreg.model.tree import Leaf, Split
from tests.oracle.brute_force import FlatMDP
from tests.oracle.networks import named, random_network
from tests.oracle.richer import KINDS, richer_network
from tests.regression.support import build, chance, conjunction, flags, holds
from tests.solving import built, check_solution

EXACT = TieMargin(0.0, 0.0)


def test_every_operation_equals_enumeration():
    for seed in range(40):
        network = random_network(random.Random(seed), discount=(0.0, 0.9, 0.9)[seed % 3])
        engine, flat = TreeEngine(build(network)), FlatMDP(network)
        states, rows = np.array(flat.states), np.arange(len(flat.states))

        def table(tree, engine=engine, states=states):
            return engine.export(tree).at(states)

        value = engine._reward
        for _ in range(5):
            q = flat.q(table(value))
            assert table(engine.q(len(q) - 1, value)) == pytest.approx(q[-1], abs=1e-12)
            new, policy = engine.backup(value, EXACT)
            chosen = table(policy).astype(int)
            assert table(new) == pytest.approx(q.max(axis=0), abs=1e-12)
            assert table(new) == pytest.approx(q[chosen, rows], abs=1e-12)
            followed = flat.q(table(new))[chosen, rows]
            assert table(engine.policy_backup(policy, new)) == pytest.approx(followed, abs=1e-12)
            change = table(new) - table(value)
            assert engine.residual_range(new, value) == (change.min(), change.max())
            assert engine.extremes(new) == (table(new).min(), table(new).max())
            assert engine.load(engine.export(new)) is new
            value = new


@pytest.mark.parametrize(
    ("ties", "winner"), [(EXACT, 1), (TieMargin(0.1, 0), 0), (TieMargin(0, 0.01), 0)]
)
def test_a_later_action_must_win_by_the_margin(ties, winner):
    actions = [Action("a", {}, 10.0), Action("b", {}, 9.95), Action("same_as_b", {}, 9.95)]
    engine = TreeEngine(Domain(flags(1), actions, discount=0.5))
    assert engine.backup(engine._reward, ties)[1] is Leaf(winner)


def test_merging_values_removes_the_test_between_them():
    (x,) = flags(1)
    engine = TreeEngine(Domain([x], [Action("a", {})], discount=0.5))
    assert engine.merge_values(Split(x, [Leaf(1), Leaf(1.01)]), np.round) is Leaf(1)


def test_trees_stay_small_when_the_cpts_disagree_on_the_order():
    x, y, z = xs = flags(3)
    one = Split(z, [Split(y, [chance(0.9), chance(0.4)]), Split(x, [chance(0.7), chance(0)])])
    other = Split(x, [Split(z, [chance(0.1), chance(0.8)]), Split(y, [chance(1), chance(0.5)])])
    actions = [Action("a", {x: one, y: other}), Action("b", {y: one, z: other})]
    engine = TreeEngine(Domain(xs, actions, conjunction(xs[::-1]), discount=0.99))
    value = engine._reward
    for _ in range(300):
        value, _ = engine.backup(value, EXACT)
        assert engine.size(value) <= 15


def test_overflow_comes_back_as_a_number():
    (x,) = flags(1)
    reward = Split(x, [Leaf(1.7e308), Leaf(-1.7e308)])
    actions = [Action("stay", {}), Action("toss", {x: chance(0.5)})]
    engine = TreeEngine(Domain([x], actions, reward, discount=0.9))
    value = engine._reward
    for _ in range(3):
        value, _ = engine.backup(value, TieMargin(1e-9, 1e-9))
        assert not all(map(math.isfinite, engine.extremes(value)))


@pytest.mark.slow
def test_a_tree_a_thousand_tests_deep():
    xs = flags(1000)
    domain = Domain(xs, [Action("a", {xs[-1]: chance(0.5)})], conjunction(xs), discount=0.5)
    engine = TreeEngine(domain)
    value, _ = engine.backup(engine._reward, EXACT)
    assert engine.extremes(value) == (0, 1.25)
    assert engine.residual_range(value, holds(xs[0])) == (-1, 0.25)


@pytest.mark.parametrize("method", ["vi", "mpi"])
def test_solutions_are_optimal(method):
    for seed in range(12):
        network = random_network(random.Random(seed), 3)
        flat = FlatMDP(network)
        solution = solve(build(network), engine="tree", method=method, tolerance=1e-8)
        for state, q in zip(flat.states, flat.optimal_q().T, strict=True):
            assert abs(solution.value(named(state)) - q.max()) <= solution.error_bound + 1e-12
            assert q[solution.actions.index(solution.action(named(state)))] >= q.max() - 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_richer_forms_are_solved(kind):
    for seed in range(8):
        network = richer_network(seed, kind)
        check_solution(solve(built(network), engine="tree"), FlatMDP(network))

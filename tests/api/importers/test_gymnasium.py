import gymnasium
import numpy as np
import pytest

import dtreg


def latest(name):
    return gymnasium.make(max(each for each in gymnasium.registry if each.startswith(f"{name}-")))


def iterated(table, discount, sweeps):
    """Value iteration as Gymnasium's users write it."""
    listed = [(s, a, *outcome) for s in table for a in table[s] for outcome in table[s][a]]
    origins, actions, chances, ends, rewards, done = map(np.array, zip(*listed, strict=True))
    values = np.zeros(len(table))
    for _ in range(sweeps):
        q = np.zeros((len(table), len(table[0])))
        np.add.at(q, (origins, actions), chances * (rewards + discount * values[ends] * ~done))
        values = q.max(axis=1)
    return values


def play(env, policy, seed):
    (state, _), earned, ended, cut = env.reset(seed=seed), 0, False, False
    while not (ended or cut):
        state, reward, ended, cut, _ = env.step(policy[state])
        earned += reward
    return earned


@pytest.mark.parametrize("name", ["FrozenLake", "Taxi", "CliffWalking"])
@pytest.mark.parametrize(("discount", "horizon"), [(0.95, None), (1, 12), (1, None)])
def test_values_agree_with_value_iteration(name, discount, horizon):
    env = latest(name)
    solution = dtreg.solve(dtreg.from_gymnasium(env, discount=discount, horizon=horizon))
    expected = iterated(env.unwrapped.P, discount, horizon or 1500)
    assert solution.value_array() == pytest.approx([*expected, 0], abs=2e-6)
    start = env.unwrapped.initial_state_distrib @ expected
    assert solution.initial_value == pytest.approx(start, abs=2e-6)


@pytest.mark.parametrize("name", ["Taxi", "CliffWalking"])
def test_the_policy_earns_its_value_in_the_environment(name):
    env = latest(name)
    solution = dtreg.solve(dtreg.from_gymnasium(env, discount=1))
    for seed in range(10):
        promised = solution.value({"state": env.reset(seed=seed)[0]})
        assert play(env, solution.policy_array(), seed) == pytest.approx(promised, abs=1e-5)


def test_the_policy_crosses_the_frozen_lake_as_often_as_it_can():
    env = latest("FrozenLake").unwrapped
    policy = dtreg.solve(dtreg.from_gymnasium(env.P, discount=1)).policy_array()
    crossings = np.mean([play(env, policy, seed) for seed in range(400)])
    assert crossings == pytest.approx(14 / 17, abs=0.06)


def test_a_state_may_be_entered_both_with_and_without_ending():
    table = {0: {0: [(0.5, 1, 0, True), (0.5, 1, 0, False)]}, 1: {1: [(1, 1, 1, False)]}}
    solution = dtreg.solve(dtreg.from_gymnasium(table, discount=0.5))
    assert solution.value_array() == pytest.approx([0.5, 2, 0], abs=1e-6)
    assert list(solution.policy_array()) == [0, 1, -1]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (gymnasium.make("Blackjack-v1"), "no table P"),
        ({1: {0: []}}, "numbers from 0 to 0"),
        ({0: {0: [(1, 0, 0)]}}, r"P\[0\]\[0\] must list"),
        ({0: {0: [(1, 1, 0, False)]}}, "states from 0 to 0"),
        ({0: {0: [(0.5, 0, 0, False)]}}, "sum to 0.5"),
        ({}, "needs a state"),
    ],
)
def test_bad_tables(table, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.from_gymnasium(table, discount=0.9)


@pytest.mark.parametrize(
    "chances", [(1.5, -0.5), (0.75, 0.75, -0.5), (1, np.nan), (np.inf, -np.inf, 1)]
)
@pytest.mark.parametrize("ended", [False, True])
def test_each_chance_of_one_outcome_is_checked(chances, ended):
    table = {0: {0: [(chance, 0, 1, ended) for chance in chances]}}
    with pytest.raises(dtreg.InputError, match=r"P\[0\]\[0\] has the probability .* outside"):
        dtreg.from_gymnasium(table, discount=0.5)


def test_a_repeated_outcome_may_be_below_zero_by_rounding():
    table = {0: {0: [(0.9, 0, 1, False), (0.1, 0, 1, False), (1 - 0.9 - 0.1, 0, 1, False)]}}
    solution = dtreg.solve(dtreg.from_gymnasium(table, discount=0.5))
    assert solution.value({"state": 0}) == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.uint64])
def test_a_table_of_small_integers(kind):
    top = min(np.iinfo(kind).max, 255)
    table = {
        kind(s): {kind(top): [(kind(1), kind(min(s + 1, top)), kind(top), s == top)]}
        for s in range(top + 1)
    }
    domain = dtreg.from_gymnasium(table, discount=kind(1), horizon=kind(3))
    assert dtreg.solve(domain).value_array()[-4:].tolist() == [3 * top, 2 * top, top, 0]

"""Matrices that change by period, and names, beside backward induction in numpy."""

import numpy as np
import pytest
from scipy import sparse

import dtreg

PERIODS, ACTIONS, STATES = 4, 2, 3
RANDOM = np.random.default_rng(0)
MOVES = RANDOM.dirichlet(np.ones(STATES), (PERIODS, ACTIONS, STATES))
REWARDS = RANDOM.normal(size=(PERIODS, STATES, ACTIONS))
SEASONS = "spring", "summer", "autumn", "winter"


def backwards(moves, rewards, value, discount, years=1):
    values = [value]
    for period in [*range(PERIODS)][::-1] * years:
        values.append((rewards[period].T + discount * moves[period] @ values[-1]).max(axis=0))
    return np.array(values[: -PERIODS - 1 : -1])


FORMS = {
    "arrays": (MOVES, REWARDS),
    "lists": (MOVES.tolist(), REWARDS.tolist()),
    "sparse": ([[*map(sparse.csr_array, each)] for each in MOVES], [*REWARDS]),
    "dicts": (dict(enumerate(MOVES)), dict(enumerate(REWARDS))),
    "by transition": (MOVES, REWARDS.transpose(0, 2, 1)[..., None].repeat(STATES, axis=3)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("discount", [1, 0.8])
def test_a_horizon(form, discount):
    final = np.array([3.0, -1, 2])
    domain = dtreg.from_arrays(*FORMS[form], discount=discount, horizon=PERIODS, final=final)
    found = dtreg.solve(domain).value_array().reshape(-1, STATES)
    assert found[:PERIODS] == pytest.approx(backwards(MOVES, REWARDS, final, discount), abs=1e-6)


@pytest.mark.parametrize("engine", ["auto", "diagram", "tree"])
def test_without_a_horizon_the_periods_recur(engine):
    domain = dtreg.from_arrays(MOVES, REWARDS, discount=0.8)
    true = backwards(MOVES, REWARDS, np.zeros(STATES), 0.8, years=50)
    assert dtreg.solve(domain, engine=engine).value_array() == pytest.approx(true.ravel(), abs=1e-6)
    far, near = (backwards(MOVES, REWARDS, np.zeros(STATES), 1, n)[0, 0] for n in (51, 50))
    gains = dtreg.solve(domain, average=True, engine=engine).value_array()
    assert gains == pytest.approx((far - near) / PERIODS, abs=1e-6)


def test_only_one_part_need_change():
    cases = [
        (MOVES[0], dict(enumerate(REWARDS)), [MOVES[0]] * PERIODS, REWARDS),
        (MOVES[0], REWARDS, [MOVES[0]] * PERIODS, REWARDS),
        (MOVES, REWARDS[0], MOVES, [REWARDS[0]] * PERIODS),
    ]
    for moves, rewards, *in_full in cases:
        solution = dtreg.solve(dtreg.from_arrays(moves, rewards, horizon=PERIODS))
        true = backwards(*in_full, np.zeros(STATES), 1)
        assert solution.value_array()[:-STATES] == pytest.approx(true.ravel(), abs=1e-6)


def test_names_and_measures():
    domain = dtreg.from_arrays(
        dict(zip(SEASONS, MOVES, strict=True)),
        REWARDS,
        average=True,
        states=["low", "mid", "high"],
        actions=["wait", "buy"],
        measures={"winters": dict(zip(SEASONS, np.outer([0, 0, 0, 1], [1, 1, 1]), strict=True))},
        init=[1, 0, 0],
    )
    for each in domain, dtreg.loads(dtreg.dumps(domain)):
        solution = dtreg.solve(each)
        chosen = solution.action({"period": "summer", "state": "high"})
        assert chosen == ["wait", "buy"][solution.policy_array()[5]]
        assert solution.measures == pytest.approx({"winters": 0.25}, abs=1e-6)
        assert solution.occupancy()["period"] == pytest.approx([0.25] * 4)


def test_names_without_periods():
    named = dtreg.from_arrays(MOVES[0], REWARDS[0], discount=0.9, states=[*"abc"], actions=[10, 20])
    plain = dtreg.solve(dtreg.from_arrays(MOVES[0], REWARDS[0], discount=0.9))
    assert dtreg.solve(named).value("state=c") == plain.value({"state": 2})
    assert dtreg.solve(named).actions == ("10", "20")


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((MOVES, REWARDS[:3]), {}, "numbers of periods differ"),
        ((MOVES, REWARDS), {"horizon": 5}, "only 4 periods"),
        ((MOVES * [[[[1]]], [[[1]]], [[[2]]], [[[1]]]], REWARDS), {}, "in period 2"),
        ((dict(zip("abcd", MOVES, strict=True)), dict(enumerate(REWARDS))), {}, "same keys"),
        ((MOVES[:3], REWARDS[:3] * np.nan), {}, "nan"),
        ((MOVES[0], REWARDS[0]), {"states": ["a", "b"]}, "3 states, but 2 names"),
        ((MOVES[0], REWARDS[0]), {"actions": ["a", "a"]}, "names of the actions.*duplicate"),
        ((MOVES[0], REWARDS[0]), {"measures": {"m": [1, 2]}}, "measure 'm'"),
        ((MOVES[0], REWARDS[0]), {"measures": {"m": [1, 2, np.inf]}}, "measure 'm'"),
    ],
)
def test_mistakes(arguments, keywords, message):
    with pytest.raises(dtreg.InputError, match=message):
        dtreg.from_arrays(*arguments, discount=0.9, **keywords)


def test_a_shape_with_two_readings_is_refused():
    square = RANDOM.dirichlet(np.ones(2), (2, 2, 2))
    with pytest.raises(dtreg.InputError, match="with or without periods"):
        dtreg.from_arrays(square, np.ones((2, 2)), discount=0.9)

"""Domains written as plain functions."""

import itertools
import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import dtreg


def inventory(capacity, most_demanded):
    demands = range(most_demanded + 1)
    shop = dtreg.Model({"stock": range(capacity + 1)}, intermediates={"demand": demands})
    for k in range(capacity + 1):
        shop.action(
            f"order_{k}",
            {
                "demand": [Fraction(1, len(demands))] * len(demands),
                "stock": lambda stock, demand: max(stock + k - demand, 0),  # noqa: B023
            },
            cost=[
                2 * k + 5 * (k > 0),
                lambda stock, next_stock: 0.1 * next_stock - 4 * (stock + k - next_stock),  # noqa: B023
            ],
            requires=lambda stock: stock + k <= capacity,  # noqa: B023
        )
    return shop.domain(discount=0.95, tolerance=1e-9)


def inventory_with_a_shelf(capacity, most_demanded):
    levels, demands = range(capacity + 1), range(most_demanded + 1)
    shop = dtreg.Model(
        {"stock": levels},
        intermediates={"shelf": levels, "demand": demands},
        effects={
            "demand": {demand: 1 / len(demands) for demand in demands},
            "stock": lambda shelf, demand: max(shelf - demand, 0),
        },
        cost=lambda shelf, demand: 0.1 * max(shelf - demand, 0) - 4 * min(shelf, demand),
    )
    for order in levels:
        shop.action(
            f"order_{order}",
            {"shelf": lambda stock, k=order: stock + k},
            cost=2 * order + 5 * (order > 0),
            requires=lambda stock, k=order: stock + k <= capacity,
        )
    return shop.domain(discount=0.95, tolerance=1e-9)


@pytest.mark.parametrize("build", [inventory, inventory_with_a_shelf])
@pytest.mark.parametrize("engine", ["auto", "dense", "diagram"])
def test_a_small_inventory(build, engine):
    solution = dtreg.solve(build(20, 8), engine=engine)
    assert solution.value_array()[[0, 20]] == pytest.approx([96.86241103, 141.39233653], abs=1e-8)
    assert solution.action({"stock": 0}) == "order_15"
    assert np.flatnonzero(solution.policy_array()).max() == 3


@pytest.mark.filterwarnings("ignore::dtreg.InputWarning")
def test_a_large_inventory():
    solution = dtreg.solve(inventory_with_a_shelf(200, 80))
    expected = [1367.49616948, 1730.81728085]
    assert solution.value_array()[[0, 200]] == pytest.approx(expected, abs=1e-8)
    assert solution.action({"stock": 0}) == "order_75"
    assert np.flatnonzero(solution.policy_array()).max() == 55


def test_the_gambler_never_stakes_nothing():
    game = dtreg.Model({"capital": range(101)}, terminal=lambda capital: capital in (0, 100))
    for stake in range(51):
        game.action(
            f"stake_{stake}",
            {"capital": lambda capital, bet=stake: [(capital + bet, 0.4), (capital - bet, 0.6)]},
            requires=lambda capital, bet=stake: bet <= min(capital, 100 - capital),
        )
    domain = game.domain(lambda capital: capital == 100, discount=1, tolerance=1e-9)
    solution = dtreg.solve(domain)
    assert solution.value_array()[[25, 50, 99]] == pytest.approx([0.16, 0.4, 0.96433297], abs=1e-8)
    assert solution.policy_array()[1:100].min() > 0


def test_a_function_is_called_once_and_only_with_arguments_that_can_occur():
    calls = []

    def sell(stock, sold):
        calls.append((stock, sold))
        return stock - sold

    shop = dtreg.Model(
        {"stock": range(5), "is_open": [False, True]},
        intermediates={"sold": range(5)},
        effects={"stock": sell},
        terminal=lambda stock: stock == 0,
    )
    if_open = [lambda is_open: is_open, lambda stock, is_open: stock / is_open < 3]
    shop.action("one", {"sold": 1}, requires=if_open)
    assert calls == [(1, 1), (2, 1)]
    shop.action("some", {"sold": lambda stock: {1: 0.5, 3: 0.5} if stock > 2 else 1})
    assert sorted(calls) == [(1, 1), (2, 1), (3, 1), (3, 3), (4, 1), (4, 3)]


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_against_enumeration(seed):
    """A function fails where it must not be called, and the shared effect is filled in by turns."""
    random, states = np.random.default_rng(seed), list(itertools.product(range(3), range(2)))

    def chances(*shape):
        weights = random.random(shape) * (random.random(shape) < 0.5)
        weights[..., 0] += weights.sum(axis=-1) == 0
        return weights / weights.sum(axis=-1, keepdims=True)

    ended, reward, y_table = random.random(3) < 0.3, random.normal(size=(3, 2)), chances(3, 3, 2)
    model = dtreg.Model(
        {"x": range(3), "y": range(2)},
        intermediates={"u": range(3)},
        effects={"y": lambda next_x, u: y_table[next_x, u]},
        terminal=lambda x: ended[x],
    )
    q = np.full((6, 3), -np.inf)
    final = random.normal(size=(3, 2))
    last = np.where(ended[:, None], reward, final)
    for action in range(3):
        allowed = (random.random((3, 2)) < 0.6) | (action == 2)
        u_table, x_table, costs = chances(2, 3), chances(3, 3, 3), random.normal(size=(3, 2))

        def move(u, x, *, allowed=allowed, u_table=u_table, x_table=x_table):
            assert not ended[x] and (allowed[x] * u_table[:, u]).any()
            return x_table[x, u]

        model.action(
            str(action),
            {"x": move, "u": dtreg.given(["y"], u_table.__getitem__)},
            cost=partial(lambda table, next_y, x: table[x, next_y], costs),
            requires=partial(lambda table, y, x: table[x, y], allowed),
        )
        for row, (x, y) in enumerate(states):
            if allowed[x, y] and not ended[x]:
                joint = np.einsum("u,ua,aub->ab", u_table[y], x_table[x], y_table)
                q[row, action] = reward[x, y] + (joint * (0.9 * last - costs[x])).sum()
    domain = model.domain(
        lambda x, y: reward[x, y], discount=0.9, horizon=1, final=lambda *, y, x: final[x, y]
    )
    assert dtreg.solve(domain).q_array() == pytest.approx(q)


def test_values_are_the_authors_own_objects():
    cells = [(0, 0), (0, 1), (0, 2)]
    model = dtreg.Model({"at": cells, "price": [0.5, 2.0]})
    model.action("up", {"at": lambda at: (0, min(at[1] + 1, 2))}, cost=lambda price: price)
    domain = model.domain(lambda at: at[1], discount=1, horizon=2, init={"at": (0, 0)})
    solution = dtreg.solve(domain)
    assert (
        solution.value({"at": (0, 1), "price": 0.5}) == solution.value("at=(0, 1),price=0.5") == 4
    )
    assert solution.initial_value == 0.5
    assert dtreg.loads(dtreg.dumps(domain)) == domain


def test_many_variables_stay_factored():
    names = [f"lamp{n}" for n in range(40)]
    model = dtreg.Model(dict.fromkeys(names, (False, True)))
    model.action("light", dict.fromkeys(names, True))
    rewards = [dtreg.given([name], float) for name in names]
    assert dtreg.solve(model.domain(rewards, discount=0.5)).min_value == pytest.approx(40, abs=1e-6)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"cost": lambda x: 1 / (x - 2)}, "the cost at x=2 raised ZeroDivisionError"),
        ({"cost": lambda x: next(iter(range(2 - x)))}, "the cost at x=2 raised StopIteration"),
        ({"cost": [1, lambda y: None]}, r"the cost \(item 2\) at y='a': None is not a finite"),
        ({"cost": lambda x: math.inf}, "inf is not a finite number"),
        ({"cost": "1"}, "'1' is not a finite number"),
        ({"cost": lambda xx: 0}, "unknown variable 'xx'; did you mean 'x'"),
        ({"cost": lambda *state: 0}, "dtreg.given"),
        ({"cost": lambda x=1: 0}, "cannot have a default"),
        ({"cost": lambda u: 0}, "reads 'u', but no effect gives it a value"),
        ({"requires": lambda next_x: True}, "requires cannot read 'next_x'"),
        ({"effects": {"x": lambda x, y: x + 1}}, "on 'x' at x=2, y='a': 3 is not a value of 'x'"),
        ({"effects": {"x": lambda x: {x: 0.5, 0: 0.5}}}, "at x=0: .* sum to 0.5, not 1 .* pairs"),
        ({"effects": {"x": {0: 1.5, 1: -0.5}}}, r"outside \[0, 1\]"),
        ({"effects": {"x": {0: math.nan}}}, r"outside \[0, 1\]"),
        ({"effects": {"x": [0.5, 0.5]}}, "expected 3 probabilities, not 2"),
        ({"effects": {"x": 0.5}}, "write a distribution as"),
        ({"effects": {"y": "bb"}}, "did you mean 'b'"),
        ({"effects": {"z": 1}}, "unknown variable 'z'"),
        ({"effects": {"x": lambda u: u, "u": lambda next_x: 0}}, "in a circle"),
        ({"cost": lambda wide, next_wide: 1 / 0}, "more than 5,000,000 combinations"),
    ],
)
def test_an_error_names_the_action_and_the_arguments(parts, cause):
    variables = {"x": range(3), "y": ["a", "b"], "wide": range(3000)}
    model = dtreg.Model(variables, intermediates={"u": range(2)})
    with pytest.raises(dtreg.InputError, match=f"^action 'go': .*{cause}"):
        model.action("go", **parts)


def test_the_functions_own_error_is_the_cause():
    with pytest.raises(dtreg.InputError) as caught:
        dtreg.Model({"x": range(2)}).action("go", cost=lambda x: {}[x])
    assert isinstance(caught.value.__cause__, KeyError)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        (["x"], "a dict from names to values"),
        ({"x": 5}, "a list or a range"),
        ({"x": {"a", "b"}}, "a list or a range"),
        ({"x": [1, 1.0]}, "all different"),
        ({"x": range(10**12)}, "between 1 and"),
        ({"x": [0], "next_x": [0]}, "would mean two things"),
    ],
)
def test_bad_variables(variables, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.Model(variables)

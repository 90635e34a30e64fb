"""Thresholds and runs, read back as a person would read them."""

import io
import re

import numpy as np
import pytest
from rich.console import Console

import dtreg
from dtreg.render.levels import Levels
from dtreg.render.text.trees import policy_lines
from tests.render.samples import tabled


def printed(solution):
    tree = policy_lines(solution.policy.steps[-1], solution.variables, solution.actions, None, 0)
    console = Console(file=io.StringIO(), width=10_000)
    return [line[3:] for line in "".join(x.text for x in console.render(tree)).splitlines()]


def test_a_threshold_is_short_and_true():
    wages = np.linspace(10, 60, 52).tolist()
    solution = tabled({"wage": wages}, ["wait", "work"], np.array(wages) > 45)
    assert printed(solution) == ["wage <= 45 → wait", "wage > 45 → work"]
    assert "wage <= 45" in dtreg.export(dtreg.Solution(**vars(solution), _compared=None), "dot")


@pytest.mark.parametrize("seed", range(40))
def test_each_level_meets_exactly_its_own_branch(seed):
    random = np.random.default_rng(seed)
    levels = [
        np.linspace(-1, 2, 31),
        np.geomspace(1e-9, 1e9, 31),
        1e6 + random.random(31) * 1e-6,
        np.arange(31) * 50,
        random.normal(size=31) * 10.0 ** random.integers(-200, 200),
    ][seed % 5]
    levels, taken = np.sort(levels), (random.random(31) < 0.2).cumsum() % 3
    order = random.permutation(31)
    lines = printed(tabled({"x": levels[order].tolist()}, "abc", taken[order]))

    def holds(condition, rank):
        if condition.startswith("x = "):
            return any(abs(levels - float(x)).argmin() == rank for x in condition[4:].split(" | "))
        return eval(condition, {"x": levels[rank]})

    rules = [line.split(" → ") for line in lines]
    for rank, action in enumerate(taken):
        met = [own for when, own in rules if any(holds(x, rank) for x in when.split(" or "))]
        assert met == ["abc"[action]]


def test_labels_are_rounded_to_what_tells_them_apart():
    levels = Levels.of(["0.30000000000000004", "0.25", "1.3333333333333333", "1.3333433333333333"])
    assert [*map(levels.label, range(4))] == ["0.25", "0.3", "1.333333", "1.333343"]


@pytest.mark.parametrize("names", [["007", "008"], ["1", "1.0"], ["1", "inf"], ["1", "1e999"]])
def test_codes_are_no_levels(names):
    assert Levels.of(names) is None


@pytest.mark.parametrize(
    ("name", "number", "rule"),
    [
        ("order_{}", lambda x: 9 - x, "order up to 9 (order_9 to order_5)"),
        ("order-{}", lambda x: 9 - x, "order up to 9 (order-9 to order-5)"),
        ("sell({})", lambda x: x + 2, "sell x + 2 (sell(2) to sell(6))"),
        ("move_{}", lambda x: 2 - x, "move 2 - x (move_2 to move_-2)"),
        ("move{:+d}", lambda x: 2 - x, "move 2 - x (move+2 to move-2)"),
        ("{}", lambda x: x - 3, "action x - 3 (-3 to 1)"),
        ("buy {} t", lambda x: 5 * x, "buy 0 t to buy 20 t, one for each level"),
    ],
)
def test_a_run_is_one_rule(name, number, rule):
    actions = ["wait", *(name.format(number(x)) for x in range(5))]
    solution = tabled({"x": range(9)}, actions, [1, 2, 3, 4, 5, 0, 0, 0, 0])
    assert printed(solution) == [f"x = 0..4 → {rule}", "x = 5..8 → wait"]


def test_two_are_no_run_and_a_gap_ends_one():
    actions = [f"a{k}" for k in range(9)]
    lines = printed(tabled({"x": range(6)}, actions, [0, 1, 3, 4, 5, 7]))
    assert lines == ["x = 0 → a0", "x = 1 → a1", "x = 2..4 → a x + 1 (a3 to a5)", "x = 5 → a7"]


def test_the_followed_variable_is_tested_last():
    stock, season = np.indices((30, 2))
    actions = [f"order_{k}" for k in range(30)]
    table = np.where(stock < 10, 15 + 10 * season - stock, 0)
    lines = printed(tabled({"stock": range(30), "season": ["lo", "hi"]}, actions, table))
    assert len(lines) == 6 and re.findall(r"up to (\d+)", str(lines)) == ["15", "25"]


def test_the_inventory_takes_two_lines_and_its_json_keeps_each_action(cli):
    shop = dtreg.Model({"stock": range(41)})
    for k in range(41):
        effect = {"stock": lambda stock, k=k: [(max(stock + k - d, 0), 0.1) for d in range(10)]}
        costs = [10 * (k > 0), lambda stock, k=k: 0.2 * stock + 5 * max(9 - stock - k, 0)]
        shop.action(f"order_{k}", effect, costs, requires=lambda stock, k=k: stock + k <= 40)
    text = dtreg.dumps(shop.domain(discount=0.95))
    shown = cli("solve", "-", "--show=policy", stdin=text).stdout
    assert len(shown.splitlines()) == 3 and "order up to" in shown
    assert "up to" not in cli("solve", "-", "--format=json", stdin=text).stdout

"""A counter that only the horizon bounds, beside too many coins to list, in every command."""

import json
from functools import cache

import pytest

import dtreg
from tests.formats.rddl import small
from tests.solving import ENGINES

COINS, HORIZON = 24, 4
TAILS = {f"on(t{number})": "false" for number in range(COINS)}


def problem(coins_pay=True, tick="count + 1 + push", rules=""):
    return small.text(
        fluents="""
            on(thing) : {state-fluent, bool, default = false};
            count : {state-fluent, int, default = 0};
            push : {action-fluent, bool, default = false};""",
        cpfs=f"on'(?t) = Bernoulli(0.25); count' = {tick};",
        reward="count - 1.5 * push" + " + [sum_{?t : thing} on(?t)]" * coins_pay,
        rules=rules,
        things=small.names(COINS),
        settings=f"max-nondef-actions = 1; horizon = {HORIZON}; discount = 1.0;",
    )


@cache
def q(count, steps_left, coins=COINS):
    """With all coins at tails. Each later step earns a quarter for each coin."""
    return {
        name: count
        - 1.5 * push
        + (coins / 4 + value(count + 1 + push, steps_left - 1, coins) if steps_left > 1 else 0)
        for name, push in (("noop", 0), ("push", 1))
    }


def value(count, steps_left, coins=COINS):
    return max(q(count, steps_left, coins).values())


def state(count):
    return ",".join(f"{name}={x}" for name, x in {**TAILS, "count": count}.items())


@pytest.fixture
def run(cli):
    def answer(command, *options, exit_code=0, text=None):
        result = cli(command, "-", "--format", "json", *options, stdin=text or problem())
        assert result.exit_code == exit_code, result.stderr
        return json.loads(result.stdout)

    return answer


@pytest.mark.parametrize("engine", ENGINES)
def test_coins_that_do_not_matter(engine):
    solution = dtreg.solve(dtreg.loads(problem(coins_pay=False)), engine=engine)
    assert solution.initial_value == pytest.approx(value(0, HORIZON, coins=0))


@pytest.mark.parametrize(
    "engine", ["auto", "diagram", pytest.param("tree", marks=pytest.mark.slow)]
)
def test_coins_that_pay(engine):
    solution = dtreg.solve(dtreg.loads(problem()), engine=engine)
    assert solution.initial_value == pytest.approx(value(0, HORIZON))
    for count, steps_left in (0, 4), (2, 3), (3, 2), (6, 1):
        expected = q(count, steps_left)
        assert solution.q(state(count), steps_left) == pytest.approx(expected)
        assert solution.best_actions(state(count), steps_left) == [max(expected, key=expected.get)]


@pytest.mark.parametrize("rules", ["", "state-invariants { count >= 0; count <= 900; };"])
def test_a_cap_far_beyond_the_horizon(rules):
    solution = dtreg.solve(dtreg.loads(problem(tick="min[900, count + 1 + push]", rules=rules)))
    assert solution.initial_value == pytest.approx(value(0, HORIZON))
    assert solution.reachable_states == 1 + (6 << COINS)


def test_a_state_that_has_no_answer_spoils_only_its_own_query(run):
    asked = ["--state", state(4), "--state", state(5), "--state", state(1)]
    found = run("solve", "--steps-left", 2, "--show", "summary,q", *asked, exit_code=2)["queries"]
    assert "outside what was solved" in found[1]["error"]
    assert [found[0]["value"], found[2]["value"]] == pytest.approx([value(4, 2), value(1, 2)])


def test_an_asked_state_gets_the_whole_horizon_if_the_range_allows_it(run):
    heads = state(0).replace("false", "true")
    text = problem(tick="count + push")
    asked = ["--state", heads, "--state", state(2)]
    first, second = run("solve", *asked, exit_code=2, text=text)["queries"]
    assert first["value"] == pytest.approx(COINS + 3 * COINS / 4 + (3 - 1.5) + (2 - 1.5))
    assert "outside what was solved" in second["error"]


def test_a_later_step_of_a_small_counter(cli):
    text = small.text(
        fluents="count : {state-fluent, int, default = 0};",
        cpfs="count' = count + 1;",
        reward="count",
        settings="horizon = 3; discount = 1.0;",
    )
    result = cli("solve", "-", "--steps-left=2", "--state=count=1", "--format=json", stdin=text)
    assert json.loads(result.stdout)["queries"][0]["value"] == 1 + 2


@pytest.mark.slow
def test_a_saved_policy_is_evaluated_simulated_and_simplified(run, tmp_path):
    saved, best = tmp_path / "saved.json", pytest.approx(value(0, HORIZON))
    assert run("solve", "--output", saved)["initial_value"] == best
    assert run("evaluate", "--policy", saved)["initial_value"] == best
    assert run("simulate", "--policy", saved, "--episodes", 20)["value"] == best
    domain = dtreg.loads(problem())
    loaded = dtreg.load_solution(saved, domain=domain)
    assert loaded.q(state(2), 3) == pytest.approx(q(2, 3))
    tree = dtreg.simplify(domain)
    count, earned = 0, (HORIZON - 1) * COINS / 4
    for _ in range(HORIZON):
        push = tree.action(f"count={count}" if count else state(0)) == "push"
        count, earned = count + 1 + push, earned + count - 1.5 * push
    assert tree.initial_value == pytest.approx(earned)


def test_regress_holds_for_the_states_that_can_occur_at_its_step():
    domain = dtreg.loads(problem(coins_pay=False))
    with pytest.warns(dtreg.InputWarning, match="with 3 steps left"):
        tree = dtreg.regress(domain, "push", steps=2)
    for count in range(3):
        assert tree.value(state(count)) == pytest.approx(q(count, 3, coins=0)["push"])
    with pytest.raises(dtreg.InputError, match="cannot occur with so many steps left"):
        tree.value(state(5))
    with pytest.raises(dtreg.InputError, match="give --horizon 5"):
        dtreg.regress(domain, "push", steps=HORIZON)


def test_a_value_for_the_start_alone_is_not_backed_up():
    domain = dtreg.loads(problem(coins_pay=False))
    with pytest.raises(dtreg.InputError, match="only for its start"):
        dtreg.regress(domain, "push", value=dtreg.solve(domain))


@pytest.mark.parametrize("option", ["--reachable", "--all-states"])
def test_a_scope_that_runs_past_the_horizon_names_the_remedy(cli, option):
    result = cli("solve", "-", option, stdin=problem())
    assert result.exit_code == 2 and f"Without {option}, only the states" in result.stderr

"""Giving up, and the other questions for a goal problem, outside PPDDL."""

import numpy as np
import pytest

import dtreg
from dtreg.api.embedding import embedded
from dtreg.commands import solve as command
from dtreg.engines.cost_model import CostModel
from dtreg.solvers.options import Options
from tests.formats.ppddl.random_problems import check, journey
from tests.solving import seeds

BRIDGE = """(variables (place near far river))
action cross
  requires (place (near (1)) (far (1)) (river (0)))
  place (0 0.9 0.1)
  cost (2)
endaction
action wait
  cost (place (near (0)) (far (0)) (river (1)))
endaction
terminal (place (near (0)) (far (1)) (river (0)))
init (place (near (1)) (far (0)) (river (0)))
discount 1
"""


@pytest.mark.parametrize("engine", ["auto", "dense", "diagram", "tree"])
@pytest.mark.parametrize(
    ("price", "value", "action", "chance"),
    [(30, -5, "cross", 0.9), (1, -1, "give-up", 0), (0, 0, "give-up", 0)],
)
def test_a_dead_end_costs_the_price_and_waiting_does_not_count(
    engine, price, value, action, chance
):
    assert dtreg.solve(dtreg.loads(BRIDGE), engine=engine).action("place=near") == "wait"
    solution = dtreg.solve(dtreg.loads(BRIDGE), give_up=price, engine=engine)
    assert (solution.value("place=near"), solution.action("place=near")) == (
        pytest.approx(value),
        action,
    )
    assert solution.value("place=river") == pytest.approx(-price)
    assert solution.goal_probability == pytest.approx(chance)


def test_rewards_are_earned_until_the_episode_is_given_up():
    text = BRIDGE + "reward (place (near (-1)) (far (10)) (river (-3)))"
    solution = dtreg.solve(dtreg.loads(text, give_up=30))
    assert solution.value("place=river") == pytest.approx(-33)
    assert solution.initial_value == pytest.approx(-1 - 2 + 9 - 3.3)


@pytest.mark.parametrize("engine", ["auto", "diagram"])
def test_a_loop_whose_reward_and_cost_cancel_does_not_beat_giving_up(engine):
    text = BRIDGE.replace("(river (1)))\nend", "(river (-3)))\nend")
    domain = dtreg.loads(text + "reward (place (near (0)) (far (0)) (river (-3)))", give_up=30)
    solution = dtreg.solve(domain, engine=engine)
    assert (solution.action("place=river"), solution.value("place=river")) == (
        "give-up",
        pytest.approx(-33),
    )


def test_a_given_policy_that_waits_for_ever_pays_the_price():
    domain = dtreg.loads(BRIDGE, give_up=30)
    policy = lambda place: "wait" if place == "near" else "give-up"  # noqa: E731
    assert dtreg.evaluate(domain, policy).initial_value == pytest.approx(-30)
    assert dtreg.simulate(domain, policy).mean_return == -30


def test_the_declaration_the_option_and_the_keyword_agree(tmp_path):
    domain = dtreg.loads(BRIDGE + "giveup 30")
    assert domain == dtreg.loads(BRIDGE, give_up=30) == dtreg.loads(BRIDGE + "giveup 7", give_up=30)
    assert (
        "action give-up" not in dtreg.dumps(domain) and dtreg.loads(dtreg.dumps(domain)) == domain
    )
    timed = dtreg.loads(BRIDGE + "giveup 7 horizon 3", give_up=30)
    assert timed == dtreg.loads(dtreg.dumps(timed)) == dtreg.loads(BRIDGE + "giveup 30", horizon=3)
    dtreg.solve(domain).save(tmp_path / "saved")
    saved = dtreg.load_solution(tmp_path / "saved", domain=dtreg.loads(BRIDGE))
    assert saved.q("place=near") == pytest.approx({"cross": -5, "wait": -5, "give-up": -30})
    assert saved.goal_probability == pytest.approx(0.9)


def test_a_stream_of_states_need_not_say_that_they_have_not_given_up(cli, tmp_path):
    dtreg.solve(dtreg.loads(BRIDGE), give_up=30).save(tmp_path / "saved")
    assert "river,give-up,-30" in cli("query", tmp_path / "saved", stdin="place\nriver\n").stdout


def test_arrays_can_be_given_up():
    moves = np.array([[[0, 0.9, 0.1], [0, 1, 0], [0, 0, 1]]])
    domain = dtreg.from_arrays(moves, np.array([[-2.0], [0], [-1]]), discount=1)
    assert dtreg.solve(domain, give_up=30).value({"state": 0}) == pytest.approx(-5)


def test_measures_and_limits_count_giving_up():
    text = BRIDGE.replace("  cost (2)", "  cost (2) measure crossings (1)")
    solution = dtreg.solve(dtreg.loads(text, give_up=30), subject_to="crossings<=0.5")
    assert solution.initial_value == pytest.approx(-17.5)


def test_unit_costs_and_the_chance_of_the_goal():
    assert dtreg.solve(
        dtreg.loads(BRIDGE, unit_costs=True, give_up=30)
    ).initial_value == pytest.approx(-4)
    assert dtreg.solve(dtreg.loads(BRIDGE, goal_probability=True)).initial_value == pytest.approx(
        0.9
    )


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (BRIDGE, {"give_up": -1}, "must be 0 or more"),
        (BRIDGE, {"give_up": float("inf")}, "must be 0 or more"),
        (BRIDGE + "giveup -1", {}, r":13:8: .*0 or more"),
        (BRIDGE.replace("wait", "give-up"), {"give_up": 1}, "of its own"),
        (BRIDGE, {"give_up": 1, "goal_probability": True}, "leave out --give-up"),
        ("(variables (x a b)) action a endaction discount 0.5", {"give_up": 1}, "terminal states"),
        ("(variables (x a b)) action a endaction discount 0.5", {"unit_costs": True}, "for goal"),
        (
            BRIDGE.replace("(1)) (river (0)))\ninit", "(1)) (river (1)))\ninit")
            + "reward (place (near (0)) (far (1)) (river (-1)))",
            {"goal_probability": True},
            "rewards differ",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(text, options, cause):
    with pytest.raises(dtreg.InputError, match=cause):
        dtreg.loads(text, **options)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_a_goal_problem_on_diagrams_keeps_its_values_when_variables_are_joined(seed):
    costs = CostModel(states_worth_compressing=0)
    options = Options("diagram", with_goal_probability=True, costs=costs)
    check(journey(seed), "own", lambda x: embedded(lambda: command.solve(x, options)).solution)


def test_an_exported_module_takes_a_state_that_does_not_mention_giving_up():
    module = {}
    exec(dtreg.export(dtreg.solve(dtreg.loads(BRIDGE), give_up=30), "python"), module)
    assert module["policy"]({"place": "river"}) == "give-up"


def test_a_variable_or_an_action_may_still_be_called_giveup():
    domain = dtreg.loads(
        "(variables (giveup a b)) action giveup giveup (0.5 0.5) endaction horizon 2"
    )
    assert domain.give_up is None and domain.variables[0].name == domain.actions[0].name == "giveup"

import json

import pytest

COIN = """
(variables (coin heads tails) (purse full empty))
action toss
  purse (coin' (heads (1 0)) (tails (0 1)))
  coin (0.5 0.5)
  cost (0.25)
endaction
action hold endaction
reward (purse (full (1)) (empty (0)))
discount 0.5
"""
START = ("--state", "coin=tails,purse=empty")
# Holding a full purse is worth 2, so an empty one is worth v = -0.25 + (2 + v) / 4.
OPTIMUM = 1 / 3


@pytest.fixture
def simulate(cli, tmp_path):
    def run(*arguments, text=COIN):
        (tmp_path / "domain.txt").write_text(text)
        return cli("simulate", tmp_path / "domain.txt", *arguments)

    return run


def assert_agrees(result, value):
    printed = json.loads(result.stdout)
    assert printed["value"] == pytest.approx(value, abs=printed["error_bound"] + 1e-12)
    assert printed["mean_return"] == pytest.approx(value, abs=4 * printed["standard_error"] + 1e-6)


def test_the_optimal_policy_from_a_state_and_from_init(simulate):
    assert_agrees(simulate(*START, "--format", "json"), OPTIMUM)
    with_init = COIN + "init (purse (full (3)) (empty (1)))"
    assert_agrees(simulate("--format", "json", text=with_init), (3 * 2 + OPTIMUM) / 4)


def test_a_start_that_init_cannot_reach(simulate):
    text = COIN + "init (purse (full (1)) (empty (0)))"
    text = text.replace("(tails (0 1))", "(tails (SAMEpurse))")
    assert_agrees(simulate(*START, "--format", "json", text=text), OPTIMUM)


def test_a_horizon_ends_with_a_last_reward(simulate):
    full = ("--state", "coin=heads,purse=full", "--discount", 1)
    assert_agrees(simulate(*full, "--horizon", 3, "--format", "json"), 4)
    assert_agrees(simulate(*full, "--horizon", 0, "--format", "json"), 1)


def test_a_typed_and_a_saved_policy(simulate, cli, tmp_path):
    (tmp_path / "always.txt").write_text("(toss)")
    assert_agrees(simulate(*START, "--policy", tmp_path / "always.txt", "--format", "json"), 0)
    cli("solve", tmp_path / "domain.txt", "--output", tmp_path / "s.json")
    assert_agrees(simulate(*START, "--policy", tmp_path / "s.json", "--format", "json"), OPTIMUM)
    alone = simulate(*START, "--policy", tmp_path / "s.json", "--no-value", "--format", "json")
    assert json.loads(alone.stdout)["value"] is None


def test_the_text_says_where_it_cut_and_is_repeatable(simulate):
    arguments = (*START, "--trace", "--max-lines", 3, "--seed", 4)
    text = simulate(*arguments).stdout
    assert text == simulate(*arguments).stdout
    assert all(part in text for part in ("standard error", "agrees", "cut where", "steps hidden"))
    assert text.splitlines()[7].split() == ["0", "toss", "-0.25", "-0.25", START[1]]


def test_one_episode_has_no_standard_error(simulate):
    printed = json.loads(simulate(*START, "--episodes", 1, "--trace", "--format", "json").stdout)
    assert printed["standard_error"] is None
    assert printed["trace"][-1]["return_so_far"] == printed["mean_return"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([], 2, "no init, so give a start, such as --state coin=heads,purse=full"),
        (["--state", "coin=heads"], 2, "leaves out 'purse'"),
        (["--state", "coin=head"], 2, "did you mean 'heads'"),
        ([*START, *START], 2, "one start"),
        ([*START, "--no-value"], 2, "needs --policy"),
        ([*START, "--episodes", 10**12], 3, "memory limit"),
    ],
)
def test_what_cannot_be_simulated(arguments, code, message, simulate):
    result = simulate(*arguments)
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in result.stderr


def test_a_goal_problem_with_a_dead_end(simulate):
    text = """(variables (at path mire home))
    action trudge at (at (path (0.5 0 0.5)) (else (SAMEat))) cost (1) endaction
    terminal (at (home (1)) (else (0))) discount 1"""
    assert_agrees(simulate("--state", "at=path", "--format", "json", text=text), -2)
    lost = json.loads(simulate("--state", "at=mire", "--format", "json", text=text).stdout)
    assert (lost["mean_return"], lost["value"], lost["endless"]) == (None, None, 1000)
    assert "minus infinity" in lost["mean_return_reason"]
    cut = simulate("--state", "at=path", "--max-steps", 1, text=text).stdout
    assert "cut short" in cut and "agrees" not in cut

"""What `solve` and `check` show of endings, preconditions, ties and later steps."""

import json

import pytest

from dtreg.engines.diagram.engine import DiagramEngine
from dtreg.runtime.limits import LimitReached

# From the ledge, a climb costs 1 and takes two tries on average. Nobody leaves the pit.
CAVE = """(variables (at ledge pit out) (torch lit dark))
action rest cost (at (pit (1)) (else (0))) requires (at (pit (1)) (else (0))) endaction
action climb requires (at (ledge (1)) (else (0))) at (0.5 0 0.5) cost (1) endaction
action scramble requires (at (ledge (1)) (else (0))) at (0.5 0 0.5) cost (1) endaction
action jump requires (at (ledge (1)) (else (0))) at (0 0.1 0.9) endaction
terminal (at (out (1)) (else (0)))
init [* (at (pit (1))) (torch (lit (1)))]
discount 1
"""
# A sale earns 1 now. Ripening earns nothing now, and makes the sale worth 3.
CHEESE = """(variables (cheese young ripe sold))
action sell cheese (sold) cost (cheese (young (-1)) (ripe (-3)) (sold (0))) endaction
action ripen cheese (cheese (sold (sold)) (else (ripe))) endaction
init (cheese (young (1)))
horizon 2
"""


def result(cli, text, *options, exit_code=0):
    done = cli("solve", "-", *options, "--format", "json", stdin=text)
    assert done.exit_code == exit_code, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def test_json_of_a_goal_problem(cli):
    states = ["--state", "at=ledge", "--state", "at=pit", "--state", "at=out"]
    found = result(cli, CAVE, *states, "--show", "policy,value,q")
    ledge, pit, out = found["queries"]
    assert ledge["best_actions"] == ["climb", "scramble"]
    two = pytest.approx(-2, abs=1e-5)
    assert ledge["q"] == {"climb": two, "scramble": two, "jump": None}
    assert (pit["value"], found["min_value"], found["initial_value"]) == (None, None, None)
    reasons = [pit["reason"], found["min_value_reason"], found["initial_value_reason"]]
    reasons += [ledge["q_reasons"]["jump"], found["value"]["branches"]["pit"]["reason"]]
    assert all("minus infinity" in reason for reason in reasons)
    assert (out["action"], out["best_actions"], out["q"]) == (None, [], {})
    assert found["policy"]["branches"]["out"] == {"action": None}
    jump = found["q"]["jump"]["branches"]
    assert "minus infinity" in jump["ledge"]["reason"] and jump["pit"]["reason"] == "not allowed"


def test_text_of_a_goal_problem(cli):
    text = cli("solve", "-", "--state", "at=ledge", "--show", "summary,policy,q", stdin=CAVE).stdout
    for part in "-2 to 0, and -inf", "at=pit", "out → (no action)", "→ (not allowed)":
        assert part in text
    assert text.splitlines()[-2:] == [
        "  scramble  as good (Q -2)",
        "  jump      worse by inf (Q -inf)",
    ]


def test_a_free_loop_is_not_among_the_best(cli):
    text = """(variables (job open done failed))
    action wait endaction
    action try job (0 0.25 0.75) endaction
    reward (job (done (1)) (else (0)))
    terminal (job (open (0)) (else (1)))
    discount 1"""
    (query,) = result(cli, text, "--state", "job=open", "--show", "q")["queries"]
    assert query["best_actions"] == ["try"] and query["q"]["wait"] == pytest.approx(0.25, abs=1e-6)
    assert "wait  ties, but" in cli("solve", "-", "--state", "job=open", stdin=text).stdout


def test_a_later_decision_comes_with_its_own_value_and_q(cli, tmp_path):
    options = ["--state", "cheese=young", "--show", "policy,value,q", "-o", tmp_path / "s.json"]
    first, last = result(cli, CHEESE, *options), result(cli, CHEESE, *options, "--steps-left", 1)
    assert [found["queries"][0]["q"] for found in (first, last)] == [
        {"sell": 1, "ripen": 3},
        {"sell": 1, "ripen": 0},
    ]
    assert (last["queries"][0]["value"], last["queries"][0]["best_actions"]) == (1, ["sell"])
    assert (last["steps_left"], last["policy"]) == (1, {"action": "sell"})
    assert (last["initial_value"], last["initial_action"]) == (3, "ripen")
    assert json.loads((tmp_path / "s.json").read_text())["horizon"] == 2
    assert "Policy with 1 step left" in cli("solve", "-", "--steps-left", 1, stdin=CHEESE).stdout


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (CHEESE, ["--steps-left", 3], "between 1 and the horizon, 2"),
        (CAVE, ["--steps-left", 1], "no horizon"),
        (CAVE, ["--reachable", "--all-states"], "contradict"),
        (CAVE, ["--warm-start", "missing.json"], "no such file"),
    ],
)
def test_bad_options(cli, text, options, cause):
    done = cli("solve", "-", *options, stdin=text)
    assert (done.exit_code, done.stdout) == (2, "") and cause in done.stderr


@pytest.mark.parametrize(
    ("cause", "exit_code"), [(LimitReached("time", "out of time"), 3), (KeyboardInterrupt(), 130)]
)
def test_a_stop_during_q_loses_only_q(cli, tmp_path, monkeypatch, cause, exit_code):
    def too_slow(*_):
        raise cause

    monkeypatch.setattr(DiagramEngine, "q", too_slow)
    options = "--engine", "diagram", "--show", "summary,q", "-o", tmp_path / "s.json"
    done = cli("solve", "-", *options, stdin=CHEESE)
    assert done.exit_code == exit_code and "only Q is missing" in done.stderr
    assert "start value   3" in done.stdout and (tmp_path / "s.json").exists()


def test_a_warm_start_saves_iterations_and_may_be_replaced(cli, domains, tmp_path):
    text, saved = (domains / "greenhouse.txt").read_text(), tmp_path / "s.json"
    cold = result(cli, text, "-o", saved)
    warm = result(cli, text, "--warm-start", saved, "-o", saved)
    assert warm["iterations"] < cold["iterations"]
    assert warm["initial_value"] == pytest.approx(cold["initial_value"], abs=2 * cold["tolerance"])


def test_a_long_start_is_told_by_what_is_true(cli):
    names = [f'"at(x{n},y)"' for n in range(200)]
    variables = " ".join(f"({name} false true)" for name in names)
    start = " ".join(f"({name} ({str(name == names[7]).lower()} (1)))" for name in names)
    text = f"(variables {variables}) action noop endaction init [* {start}] horizon 1"
    assert "  at(x7,y)=true, and all else false\n" in cli("solve", "-", stdin=text).stdout


@pytest.mark.slow
@pytest.mark.parametrize("command", ["check", "solve"])
def test_a_count_too_long_for_json_load_is_text(cli, command):
    variables = " ".join(f"(x{n} 0..99)" for n in range(2200))
    text = f"(variables {variables}) action wait endaction discount 0.5"
    assert (
        json.loads(cli(command, "-", "--format", "json", stdin=text).stdout)["states"]
        == "1" + "0" * 4400
    )


def test_check_lists_the_forms(cli):
    text = """(variables (stock 0..20)) (intermediates (demand low high))
    action wait endaction
    action sell requires (stock (0 (0)) (else (1)))
      demand (0.5 0.5) cost (demand' (low (0)) (high (-1))) endaction
    terminal (stock (20 (1)) (else (0))) discount 1"""
    found = json.loads(cli("check", "-", "--format", "json", stdin=text).stdout)
    assert (found["states"], found["intermediates"]) == (21, {"demand": ["low", "high"]})
    assert found["preconditions"] == found["outcome_costs"] == ["sell"]
    assert (found["has_terminal"], found["has_final"]) == (True, False)
    shown = cli("check", "-", stdin=text).stdout
    assert all(part in shown for part in ("0..20", "goal problem", "draws demand", "precondition"))


@pytest.mark.parametrize(
    ("init", "exit_code"), [("", 2), ("init (x (b (1)))", 2), ("init (x (a (1)))", 0)]
)
def test_check_names_a_state_that_allows_no_action(cli, init, exit_code):
    text = f"(variables (x a b)) action go requires (x (a (1))) endaction {init} discount 0.5"
    done = cli("check", "-", stdin=text)
    assert done.exit_code == exit_code and "allowed in the state x=b" in done.stderr


def test_a_loose_bound_is_not_shown_as_a_tie(cli, domains):
    options = "--state", "soil=dry,mould=no,plant=healthy", "--max-iterations", 2
    shown = cli("solve", domains / "greenhouse.txt", *options).stdout
    assert "which is within the error bound" in shown and "as good" not in shown

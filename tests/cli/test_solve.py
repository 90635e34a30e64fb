import json
import os
import subprocess
import sys

import pytest

LIFT = """(variables (floor f1 f2 f3) (light on off))
action stay endaction
action up floor (floor (f1 (0 1 0)) (else (0 0 1))) cost (0.5) endaction
reward (floor (f3 (1)) (else (0)))
discount 0.5
"""
# V(f3) = 2, V(f2) = -0.5 + 0.5 * 2 = 0.5, and from f1 climbing does not pay.


@pytest.fixture
def lift(tmp_path):
    path = tmp_path / "lift.txt"
    path.write_text(LIFT)
    return path


def result(cli, *arguments, exit_code=0, **settings):
    done = cli("solve", *arguments, "--format", "json", **settings)
    assert done.exit_code == exit_code, done.stderr
    return json.loads(done.stdout)


def test_json_has_the_keys_of_the_contract(cli, lift):
    found = result(cli, lift, "--state", "floor=f2,light=on", "--state", "floor=f3")
    assert (found["schema"], found["converged"], found["states"]) == (1, True, 6)
    assert found["engine"] in ("diagram", "dense") and found["iterations"] > 0
    assert found["error_bound"] <= 1e-6
    assert (found["min_value"], found["max_value"]) == pytest.approx((0, 2), abs=1e-6)
    assert found["queries"] == [
        {
            "state": {"floor": "f2", "light": "on"},
            "value": pytest.approx(0.5, abs=1e-6),
            "action": "up",
            "best_actions": ["up"],
        },
        {
            "state": {"floor": "f3"},
            "value": pytest.approx(2, abs=1e-6),
            "action": "stay",
            "best_actions": ["stay"],
        },
    ]
    assert found["policy"]["branches"]["f2"] == {"action": "up"}
    assert "initial_value" not in found and "reachable_states" not in found


def test_text_joins_equal_branches(cli, lift):
    done = cli("solve", lift, "--show", "policy")
    assert done.stdout == "Policy\n├─ floor = f1 | f3 → stay\n└─ floor = f2 → up\n"
    assert done.stderr == ""


def test_show_q_prints_each_action(cli, lift):
    text = cli("solve", lift, "--show", "q").stdout
    assert "Q of stay" in text and "Q of up" in text and "Summary" not in text
    q = result(cli, lift, "--show", "q")["q"]
    assert q["up"]["branches"]["f1"]["value"] == pytest.approx(-0.25, abs=1e-6)


def test_options_override_the_file(cli):
    undiscounted = LIFT.replace("discount 0.5", "discount 1")
    assert result(cli, "-", "--horizon", 3, stdin=undiscounted)["max_value"] == 4
    assert result(cli, "-", "--discount", 0, stdin=undiscounted)["max_value"] == 1


def test_the_start_state_is_in_the_summary(cli):
    text = LIFT + "init [* (floor (f2 (1))) (light (off (1)))]"
    summary = cli("solve", "-", "--show", "summary", stdin=text).stdout
    assert "floor=f2,light=off" in summary and "start action  up" in summary
    found = result(cli, "-", "--reachable", stdin=text)
    assert (found["reachable_states"], found["initial_action"]) == (2, "up")
    assert (found["initial_value"], found["min_value"]) == pytest.approx((0.5, 0.5), abs=1e-6)


def test_without_init_reachable_starts_from_the_states(cli, lift):
    assert result(cli, lift, "--reachable", "--state", "floor=f2")["reachable_states"] == 4
    done = cli("solve", lift, "--reachable")
    assert done.exit_code == 2 and "needs a start" in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--reachable", "--state", "floor=f1"], "not reachable"),
        (["--state", "light=on"], "'floor'"),
    ],
)
def test_a_state_without_an_answer_says_why_and_loses_nothing(cli, tmp_path, options, cause):
    saved = tmp_path / "saved.json"
    text = LIFT + "init (floor (f2 (1)))"
    done = cli("solve", "-", *options, "--format", "json", "--output", saved, stdin=text)
    assert done.exit_code == 2 and cause in done.stderr and saved.exists()
    assert json.loads(done.stdout)["queries"][0]["value"] is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--state", "flor=f1"], "did you mean 'floor'"),
        (["--state", "floor"], "x=lo,y=yes"),
        (["--show", "polcy"], "did you mean 'policy'"),
        (["--tolerance", "0"], "tolerance"),
        (["--tolerance", "nan"], "tolerance"),
        (["--discount", "1"], "horizon"),
        (["--discount", "nan"], "discount"),
        (["--horizon", "-1"], "horizon"),
        (["--approximate", "-1"], "positive"),
        (["--time-limit", "nan"], "positive"),
        (["--memory-limit", "lots"], "500M"),
        (["--output", "no/such/folder.json"], "folder.json"),
    ],
)
def test_bad_options(cli, lift, options, cause):
    done = cli("solve", lift, *options)
    assert (done.exit_code, done.stdout) == (2, "") and cause in done.stderr


def test_an_init_whose_factors_contradict_each_other(cli):
    done = cli("solve", "-", stdin=LIFT + "init [* (light (on (1))) (light (off (1)))]")
    assert done.exit_code == 2 and "init" in done.stderr


def test_output_does_not_overwrite_the_domain(cli, lift):
    assert cli("solve", lift, "--output", lift).exit_code == 2
    assert lift.read_text() == LIFT


def test_a_large_tree_is_cut(cli):
    from benchmarks.families import servers

    text = cli("solve", "-", "--show", "value", stdin=servers(9)).stdout
    assert len(text.splitlines()) < 40 and "--max-lines 0" in text
    assert result(cli, "-", stdin=servers(9))["value"]["hidden_nodes"] == 2**10 - 1
    assert "test" in result(cli, "-", "--max-lines", 0, stdin=servers(9))["value"]


def test_the_same_input_gives_the_same_bytes(domains):
    command = [sys.executable, "-m", "dtreg", "solve", domains / "relay.txt", "--format", "json"]
    outputs = {
        subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(outputs) == 1

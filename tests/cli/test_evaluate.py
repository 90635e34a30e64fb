import json
import subprocess
import sys

import pytest

LIFT = """(variables (floor f1 f2 f3) (light on off))
action stay endaction
action up floor (floor (f1 (0 1 0)) (else (0 0 1))) cost (0.5) endaction
reward (floor (f3 (1)) (else (0)))
init (floor (f2 (1)))
discount 0.5 tolerance 0.5
"""
REORDERED = """(variables (light off on) (floor f3 f2 f1))
action up floor (floor (f1 (0 1 0)) (else (1 0 0))) cost (0.5) endaction
action stay endaction
reward (floor (f3 (1)) (else (0)))
discount 0.5
"""


@pytest.fixture
def shipped(cli, tmp_path):
    def ship(*options):
        path = tmp_path / "shipped.json"
        assert (
            cli("solve", "-", "--tolerance", 1e-9, "-o", path, *options, stdin=LIFT).exit_code == 0
        )
        return path

    return ship


def evaluate(cli, text, policy, *options):
    done = cli("evaluate", "-", "--policy", policy, "--format", "json", *options, stdin=text)
    return done, json.loads(done.stdout or "null")


@pytest.mark.parametrize("engine", ["auto", "tree", "diagram", "dense"])
def test_a_typed_policy(cli, tmp_path, engine):
    (tmp_path / "rule").write_text("(light (on (up)) (off (stay)))")
    options = "--state", "floor=f1,light=on", "--engine", engine
    done, found = evaluate(cli, LIFT, tmp_path / "rule", *options)
    # Always climbing is worth 1, 0 and -0.5 from the top down; the best are 2, 0.5 and 0.
    assert done.exit_code == 0
    numbers = [found[key] for key in ("min_value", "max_value", "max_loss", "initial_value")]
    assert numbers == pytest.approx([-0.5, 2, 1, 0], abs=2e-6)
    assert found["worst"]["state"] == {"floor": "f3", "light": "on"}
    assert (found["worst"]["action"], found["worst"]["best_action"]) == ("up", "stay")
    assert found["queries"][0]["action"] == "up"
    assert found["queries"][0]["value"] == pytest.approx(-0.5, abs=1e-6)


@pytest.mark.parametrize("options", [(), ("--horizon", 4)])
def test_an_optimal_policy_passes_a_gate_of_0_on_a_reordered_domain(cli, shipped, options):
    done, found = evaluate(cli, REORDERED, shipped(*options), "--max-loss", 0, *options)
    assert done.exit_code == 0 and found["passed"] and found["max_loss"] <= 2e-6


@pytest.mark.parametrize(("allowed", "exit_code"), [(0.19, 1), (0.21, 0)])
def test_the_gate_sees_a_loss_below_the_files_tolerance(cli, shipped, allowed, exit_code):
    dearer = LIFT.replace("cost (0.5)", "cost (1.2)")
    done = cli("evaluate", "-", "--policy", shipped(), "--max-loss", allowed, stdin=dearer)
    assert done.exit_code == exit_code and ("gate failed" in done.stderr) == bool(exit_code)
    assert "floor=f2" in done.stdout
    assert "up, worth -0.2" in done.stdout and "stay, worth 0" in done.stdout


def test_a_reachable_policy_is_judged_where_it_was_solved(cli, shipped):
    done, found = evaluate(cli, LIFT, shipped("--reachable"), "--max-loss", 0)
    assert done.exit_code == 0 and found["reachable_states"] == 4


def test_a_reachable_policy_is_refused_where_new_states_can_be_reached(cli, shipped):
    falling = LIFT + "action fall floor (1 0 0) endaction"
    done, _ = evaluate(cli, falling, shipped("--reachable"))
    assert done.exit_code == 2 and "floor=f1" in done.stderr


def test_a_closed_pipe_does_not_hide_a_failed_gate(tmp_path):
    (tmp_path / "lift").write_text(LIFT)
    (tmp_path / "rule").write_text("(up)")
    command = [
        sys.executable,
        "-m",
        "dtreg",
        "evaluate",
        "lift",
        "--policy",
        "rule",
        "--max-loss=0",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=-1, stderr=-1, text=True) as process:
        process.stdout.close()
        assert process.wait() == 1
        assert process.stderr.read().startswith("gate failed")


HEATER = """(variables (room warm cold flooded))
action leave endaction
action heat room (room (flooded (0 0 1)) (else (1 0 0))) endaction
reward (room (warm ({warm})) (cold (0)) (flooded ({flooded})))
discount 0.5
"""


@pytest.mark.parametrize(
    ("warm", "flooded", "rule", "options", "gate"),
    [
        (1, -1e15, "(leave)", ("--max-loss", 0.1), "undecided"),
        (1, 0, "(leave)", ("--max-loss", 0.5, "--tolerance", 50), "failed"),
        (1, 0, "(leave)", ("--max-loss", 1.5, "--tolerance", 50), "passed"),
        (1, 0, "(leave)", ("--max-loss", 1), "passed"),
        (1, 0, "(heat)", ("--max-loss", 0, "--tolerance", 50), "passed"),
        (1e-8, -1, "(leave)", ("--max-loss", 0), "failed"),
        (1e-8, -1, "(leave)", ("--max-loss", 1e-9), "failed"),
    ],
)
def test_a_margin_of_error_lets_no_policy_through(
    cli, tmp_path, warm, flooded, rule, options, gate
):
    # Never heating loses exactly the reward of a warm room.
    (tmp_path / "rule").write_text(rule)
    text = HEATER.format(warm=warm, flooded=flooded)
    done, found = evaluate(cli, text, tmp_path / "rule", *options)
    assert (found["gate"], found["passed"]) == (gate, gate == "passed")
    assert done.exit_code == (gate != "passed")


FERRY = """(variables (at quay deck port))
action queue cost (1) endaction
action board requires (at (quay (1)) (else (0))) at (deck) endaction
action sail requires (at (deck (1)) (else (0))) at (port) cost (2) endaction
terminal (at (port (1)) (else (0))) discount 1
"""


def test_a_policy_that_pays_for_ever_fails_every_gate(cli, tmp_path):
    (tmp_path / "rule").write_text("(at (quay (queue)) (else (sail)))")
    done, found = evaluate(cli, FERRY, tmp_path / "rule", "--max-loss", 1e9, "--state", "at=port")
    assert done.exit_code == 1 and found["max_loss"] is None and found["max_loss_reason"]
    assert found["worst"]["value"] is None and found["worst"]["best_value"] == pytest.approx(-2)
    assert found["queries"] == [{"state": {"at": "port"}, "value": 0, "action": None}]


def test_a_forbidden_or_missing_action_names_a_state(cli, tmp_path):
    (tmp_path / "rule").write_text("(board)")
    done, _ = evaluate(cli, FERRY, tmp_path / "rule")
    assert done.exit_code == 2 and "'board' in the state at=deck" in done.stderr
    cli("solve", "-", "-o", tmp_path / "saved", stdin=FERRY)
    done, _ = evaluate(
        cli, FERRY.replace("terminal (at (port", "terminal (at (quay"), tmp_path / "saved"
    )
    assert done.exit_code == 2 and "no action in the state at=port" in done.stderr


def test_a_value_for_reachable_states_says_so(cli, shipped):
    arguments = "evaluate", "-", "--policy", shipped()
    title = "Value of the policy, for reachable states"
    assert title in cli(*arguments, "--reachable", stdin=LIFT).stdout
    assert title not in cli(*arguments, stdin=LIFT).stdout

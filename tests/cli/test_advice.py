import pytest

SWITCH = """(variables (x on off))
action flip x (x (on (0.2 0.8)) (off (0.6 0.4))) endaction
reward (x (on (1)) (off (0)))
discount 0.9
"""
STARTED = SWITCH + "init (x (on (1)))\n"


@pytest.mark.parametrize("command", ["solve", "evaluate"])
@pytest.mark.parametrize(
    ("text", "options", "advised"),
    [
        (STARTED, [], "--reachable"),
        (STARTED, ["--reachable"], None),
        (STARTED + "scope reachable", [], None),
        (STARTED + "scope reachable", ["--all-states"], "--reachable in place of --all-states"),
        (SWITCH, [], "--reachable from a --state"),
        (SWITCH, ["--reachable", "--state", "x=on"], None),
    ],
)
def test_only_what_can_be_followed_is_advised(cli, tmp_path, command, text, options, advised):
    (tmp_path / "policy.txt").write_text("(flip)")
    policy = ["--policy", tmp_path / "policy.txt"] * (command == "evaluate")
    done = cli(command, "-", *policy, *options, "--max-iterations", 1, stdin=text)
    assert done.exit_code == 3 and "Raise --max-iterations" in done.stderr
    assert advised in done.stderr if advised else "--reachable" not in done.stderr
    assert ("--approximate" in done.stderr) == (command == "solve")


def test_an_approximation_is_not_advised_twice(cli):
    done = cli("solve", "-", "--approximate", 1e-6, "--max-iterations", 1, stdin=SWITCH)
    assert done.exit_code == 3 and "--approximate" not in done.stderr

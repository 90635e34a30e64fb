import json
import subprocess
import sys

import pytest


@pytest.fixture
def run(cli, domains):
    def regress(figure, *options):
        return cli("regress", domains / "paper" / f"figure{figure}.txt", "--action", "a", *options)

    return regress


def as_json(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def value_in(report, state):
    node = report["tree"]
    while "value" not in node:
        node = (
            report["subtrees"][node["ref"]]
            if "ref" in node
            else node["branches"][state[node["test"]]]
        )
    return node["value"]


def test_json_has_a_nested_tree_and_the_queries(run):
    report = as_json(run("7a", "--future-only", "--format", "json", "--state", "V=true"))
    assert (report["schema"], report["action"], report["tree"]["test"]) == (1, "a", "V")
    assert report["tree"]["branches"]["true"] == {"value": pytest.approx(6.34)}
    assert report["queries"] == [{"state": {"V": "true"}, "value": pytest.approx(6.34)}]
    assert "largest_joint" not in report


def test_the_reward_and_discount_are_added_unless_left_out(run):
    result = run("7a", "--state", "V=true,Y=true,W=false")
    assert "reward - cost + 0.9 * E[V after the action]" in result.stdout
    assert result.stdout.endswith("Q(V=true,Y=true,W=false) = 10.706\n")


@pytest.mark.parametrize(("figure", "largest"), [("1a", 1), ("4", 1), ("5", 2), ("7a", 2)])
def test_largest_joint(run, figure, largest):
    assert as_json(run(figure, "--labels", "--format", "json"))["largest_joint"] == largest


def test_labels_mark_the_joints(run):
    text = run("5d", "--labels", "--max-lines", 0).stdout
    assert text.count("joint Pr(W', Y')") == 2
    assert "Pr(Y')  true: 0.8, false: 0.2" in text
    assert "Largest joint: 2 variables" in text


@pytest.mark.parametrize(
    ("figure", "phrases"),
    [
        (
            "1a",
            ["section 3", "Partial Q-tree after Y'", "W' is not regressed where X=false,Y=false"],
        ),
        ("4", ["Z' is replaced by its own tree", "X' is replaced by its own tree"]),
        ("6", ["kept by rule 1", "W' is already in the label"]),
        ("7a", ["kept by rule 2", "V' -> W' is open", "summed out", "Step 3"]),
        ("7b", ["summed out", "Y' blocks the path V' -> Y' -> W'"]),
    ],
)
def test_explain_tells_each_decision_in_order(run, figure, phrases):
    text = run(figure, "--explain").stdout
    places = [text.index(phrase) for phrase in phrases]
    assert places == sorted(places)


def test_explain_as_json(run):
    (term,) = as_json(run("7a", "--explain", "--format", "json"))["explanation"]
    assert term["value_order"] == ["Y", "W"]
    assert term["stages"][0]["removals"] == [
        {
            "variable": "V",
            "step": "tree",
            "context": {},
            "kept": True,
            "reason": "rule 2",
            "path": ["V", "W"],
        }
    ]


def test_each_term_of_a_sum_is_shown(run, tmp_path):
    value = tmp_path / "value.txt"
    value.write_text("[+ (Y (true (1)) (false (0))) (W (true (2)) (false (0)))]")
    text = run(
        "7a", "--value", value, "--labels", "--explain", "--future-only", "--state", "V=true"
    ).stdout
    assert text.count("term 2 of the 2 in V") == 2
    assert "No leaf has a joint" in text
    assert "Q(V=true) = 1.92" in text


def test_a_saved_solution_is_the_same_as_its_steps(run, cli, domains, tmp_path):
    saved, state = tmp_path / "solution.json", ("--state", "X=false,Y=true,W=false")
    path = domains / "paper" / "figure5.txt"
    cli("solve", path, "--horizon", 4, "--output", saved)
    by_file, by_steps = (
        as_json(run("5", *source, *state, "--format", "json"))["queries"][0]["value"]
        for source in (("--value", saved), ("--steps", 4))
    )
    assert by_file == pytest.approx(by_steps, abs=1e-9)
    one_more = as_json(cli("solve", path, "--horizon", 5, *state, "--format", "json"))
    assert by_steps == pytest.approx(one_more["queries"][0]["value"], abs=1e-9)


def test_json_of_a_deep_and_shared_tree_stays_small_and_flat(cli):
    names = [f"x{i}" for i in range(200)]
    lines = [f"variables ({' '.join(names)})", "dd even0 (1) enddd", "dd odd0 (0) enddd"]
    for i, name in enumerate(names):
        lines.append(f"dd even{i + 1} ({name} (odd{i}) (even{i})) enddd")
        lines.append(f"dd odd{i + 1} ({name} (even{i}) (odd{i})) enddd")
    lines.append("action a x0 (0.25 0.75) endaction reward (even200) discount 0.5")
    result = cli("regress", "-", "--action", "a", "--format", "json", stdin="\n".join(lines))
    assert len(result.stdout) < 200_000
    assert value_in(as_json(result), dict.fromkeys(names, "true")) == 1.125


def test_json_of_a_deep_tree_without_sharing_is_cut_into_subtrees(cli):
    names = [f"x{i}" for i in range(600)]
    reward = "".join(f"({name} " for name in names) + "(2)" + " (0))" * len(names)
    text = f"variables ({' '.join(names)}) action a endaction reward {reward} discount 0.5"
    report = as_json(cli("regress", "-", "--action", "a", "--format", "json", stdin=text))
    assert value_in(report, dict.fromkeys(names, "true")) == 3


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--action", "b"], "known: a"),
        (["--steps", 1, "--value", "v.txt"], "give one of them"),
        (["--steps", -1], "--steps"),
        (["--value", "missing.txt"], "missing.txt"),
        (["--state", "X=maybe"], "unknown value 'maybe'"),
        (["--state", "X=false"], "depends on"),
    ],
)
def test_bad_input(run, options, complaint):
    result = run("5", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert complaint in result.stderr


def test_json_does_not_import_rich(domains):
    command = [sys.executable, "-X", "importtime", "-m", "dtreg", "regress", "--action", "a"]
    options = [domains / "paper" / "figure5.txt", "--labels", "--explain", "--format", "json"]
    result = subprocess.run([*command, *options], capture_output=True, text=True, check=True)
    assert "dtreg.commands.regress" in result.stderr
    assert "rich." not in result.stderr


FERRY = """(variables (side near far sunk)) (intermediates (wind calm storm))
action sail requires (side (near (1))) wind (0.75 0.25)
  side (side (near (wind' (calm (far)) (storm (0.5 0.25 0.25)))))
  cost (wind' (calm (1)) (storm (5))) endaction
action wait endaction
reward (side (far (8)) (else (0))) terminal (side (sunk (1))) discount 0.5"""


def test_where_the_action_cannot_be_taken(cli):
    options = ["regress", "-", "--action", "sail", "--state", "side=far", "--labels", "--explain"]
    report = as_json(cli(*options, "--format", "json", stdin=FERRY))
    assert report["tree"]["branches"] == {
        "near": {"value": 1.25},
        "far": {"value": None, "reason": "not allowed"},
        "sunk": {"value": None, "reason": "terminal"},
    }
    assert report["queries"][0] == {
        "state": {"side": "far"},
        "value": None,
        "reason": "not allowed",
    }
    near = report["equations"]["branches"]["near"]
    assert near == {"reward": 0, "cost": 2, "future": 6.5, "value": 1.25}
    text = cli(*options, stdin=FERRY).stdout
    for line in (
        "Pr(side') = the sum over wind' of Pr(wind') * Pr(side' | wind')",
        "far: 0.75 * 1 + 0.25 * 0.25 = 0.8125",
        "side' = far: 0.8125 * 8 = 6.5",
        "0 - 2 + 0.5 * 6.5 = 1.25",
        "Q(side=far): not allowed",
    ):
        assert line in text


def test_explain_shows_how_a_joint_comes_about(run):
    text = run("7a", "--future-only", "--explain").stdout
    assert "Pr(V', Y') = Pr(V') * Pr(Y' | V') where V=true\n  true, true: 0.8 * 0.9 = 0.72" in text
    assert "  true, true: 0.72 * 0.7 + 0.04 * 0.1 = 0.508" in text
    assert "E[V] = 5.08 + 1.26 + 0 = 6.34" in text
    (term,) = as_json(run("7a", "--explain", "--format", "json"))["explanation"]
    joint = term["stages"][1]["calculations"][0]
    assert (joint["variables"], joint["summed_out"]) == (["W", "Y"], ["V"])
    assert joint["rows"][0]["terms"][0] == {
        "summed": ["true"],
        "factors": pytest.approx([0.72, 0.7]),
    }
    leaf = term["expectation"]["branches"]["true"]
    assert sum(t["probability"] * t["value"] for t in leaf["terms"]) == pytest.approx(leaf["value"])

"""Measures and limits at the command line, on a model whose mixtures can be worked out by hand."""

import json
from xml.etree import ElementTree

import pytest

import dtreg

# In all, each action earns and spends twice what it does in a step.
MENU = """(variables (day any other))
action plain cost (-1) endaction
action good cost (-4) measure spend (10) measure fat (1) endaction
action poor cost (-3) measure spend (8) endaction
action rich cost (-5) measure spend (30) measure fat (2) endaction
init (1) discount 0.5
"""


def printed(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def menu(tmp_path):
    (tmp_path / "menu.txt").write_text(MENU)
    return tmp_path / "menu.txt"


@pytest.fixture
def saved(cli, menu, tmp_path):
    assert cli("solve", menu, "--subject-to=spend<=30", "-o", tmp_path / "s.json").exit_code == 0
    return tmp_path / "s.json"


def test_the_mixture_its_price_and_the_best_single_policy(cli, menu):
    found = printed(cli("solve", menu, "--subject-to", "spend <= 30", "--format=json"))
    assert abs(found["initial_value"] - 8.5) <= found["error_bound"] <= 1e-6
    assert found["prices"] == pytest.approx({"spend": 0.05}, abs=1e-6)
    assert found["measures"] == pytest.approx({"spend": 30, "fat": 2.5}, abs=1e-5)
    assert [x["weight"] for x in found["mixture"]] == pytest.approx([0.75, 0.25], abs=1e-6)
    assert [x["initial_value"] for x in found["mixture"]] == pytest.approx([8, 10], abs=1e-6)
    assert [x["policy"] for x in found["mixture"]] == [{"action": "good"}, {"action": "rich"}]
    assert found["best_single"]["member"] == 1 and "policy" not in found


def test_the_words(cli, menu):
    text = " ".join(cli("solve", menu, "--subject-to=spend<=30").stdout.split())
    for words in "Draw one policy at the start", "add 0.05 to the value", "holds on average":
        assert words in text
    text = " ".join(cli("solve", menu, "--subject-to=spend<=99").stdout.split())
    assert "costs nothing at the margin" in text and "nothing is mixed" in text


@pytest.mark.parametrize(
    ("limits", "value", "members"),
    [
        (["spend<=20"], 8, 1),
        (["spend<=0"], 2, 1),
        (["spend<=14", "fat<=1"], 6, 3),
        (["fat<=0"], 6, 1),
        (["fat<=0", "spend>=4", "spend<=4"], 3, 2),
        (["spend<=30", "spend<=50"], 8.5, 2),
    ],
)
def test_values(limits, value, members, cli, menu):
    flags = [f"--subject-to={limit}" for limit in limits]
    found = printed(cli("solve", menu, *flags, "--format=json"))
    assert abs(found["initial_value"] - value) <= found["error_bound"] <= 1e-6
    assert len(found["mixture"]) == members


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (["spent<=3"], "spend"),
        (["spend<3"], "NAME<=X"),
        (["spend"], "NAME<=X"),
        (["spend<=1,200"], "needs a number"),
        (["spend<=1e999"], "needs a number"),
        (["spend<=-1"], "spend <= -1 cannot be met; the nearest that can is spend <= 0"),
        (["spend>=61"], "the nearest that can is spend >= 60"),
        (["spend<=10", "fat>=3"], "spend <= 10 and fat >= 3 cannot be met together"),
    ],
)
def test_limits_that_are_refused(limits, message, cli, menu):
    result = cli("solve", menu, *(f"--subject-to={limit}" for limit in limits))
    assert result.exit_code == 2 and message in result.stderr


def test_a_limit_needs_one_start(cli):
    text, flags = MENU.replace("init (1)", ""), ["--subject-to=spend<=30", "--format=json"]
    result = cli("solve", *flags, stdin=text)
    assert result.exit_code == 2 and "needs one start" in result.stderr
    found = printed(cli("solve", *flags, "--state=day=any", stdin=text))
    assert found["initial_value"] == pytest.approx(8.5, abs=1e-6)
    assert found["queries"][0]["actions"] == ["good", "rich"]
    assert "add an init" in cli("solve", stdin=text).stderr


def test_the_gate(cli, menu, saved, tmp_path):
    def code(policy, *limits):
        flags = [f"--subject-to={limit}" for limit in limits]
        return cli("evaluate", menu, "--policy", policy, *flags).exit_code

    assert code(saved, "spend<=30") == code(saved, "spend>=29.99", "fat<=2.6") == 0
    assert code(saved, "spend<=29.999") == code(saved, "spend<=30", "fat<=2.4") == 1
    (typed := tmp_path / "good.txt").write_text("(good)")
    assert code(typed, "spend<=20", "spend>=20") == 0
    assert code(typed, "spend<=19.999999") == code(typed, "spend>=20.000001") == 1
    assert code(typed, "nothing<=1") == 2


def test_a_mixture_is_evaluated_and_simulated(cli, menu, saved):
    found = printed(cli("evaluate", menu, "--policy", saved, "--format=json"))
    assert (found["initial_value"], found["max_loss"]) == pytest.approx((8.5, 1.5), abs=1e-5)
    run = printed(cli("simulate", menu, "--policy", saved, "--episodes=4000", "--format=json"))
    # Each episode keeps to one policy, so it earns what one of them does.
    assert (run["min_return"], run["max_return"]) == pytest.approx((8, 10), abs=1e-3)
    assert run["mean_measures"]["spend"] == pytest.approx(30, abs=1.5)
    one = printed(cli("evaluate", menu, "--policy", saved, "--member=2", "--format=json"))
    assert one["measures"]["spend"] == pytest.approx(60, abs=1e-5)


@pytest.mark.parametrize("command", [["query", "--state=day=any"], ["export", "--format=python"]])
def test_a_command_that_needs_one_policy_says_how_to_pick_it(command, cli, saved):
    result = cli(*command, saved)
    assert result.exit_code == 2 and "--member" in result.stderr
    assert "rich" in cli(*command, saved, "--member=2").stdout
    assert "good" in cli(*command, saved, "--member=best").stdout
    assert cli(*command, saved, "--member=3").exit_code == 2


def test_only_what_needs_the_newest_format_gets_it(cli, menu, saved, tmp_path):
    assert json.loads(saved.read_text())["version"] == 3
    solution = dtreg.load_solution(saved)
    solution.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == saved.read_text()
    assert solution.prices == pytest.approx({"spend": 0.05}, abs=1e-6)
    assert [x.action({}) for x in solution.mixture] == ["good", "rich"]
    cli("solve", menu, "-o", saved)
    assert json.loads(saved.read_text())["version"] == 1
    assert dtreg.load_solution(saved).measures == pytest.approx({"spend": 60, "fat": 4}, abs=1e-5)


@pytest.mark.parametrize(
    "damage",
    [
        lambda budget: budget["members"].pop(),
        lambda budget: budget["members"].clear(),
        lambda budget: budget["members"][0].pop("policies"),
        lambda budget: budget["members"][0].update(actions=["a"]),
        lambda budget: budget["members"][0].update(measures=None),
        lambda budget: budget.update(best_single=7),
        lambda budget: budget.update(limits=[3]),
        lambda budget: budget.pop("limits"),
    ],
)
def test_a_damaged_mixture_is_refused(damage, saved):
    damage((data := json.loads(saved.read_text()))["budget"])
    saved.write_text(json.dumps(data))
    with pytest.raises(dtreg.InputError, match="damaged"):
        dtreg.load_solution(saved)


def test_the_trade_off(cli, menu):
    found = printed(cli("trade-off", menu, "--measure=spend", "--format=json"))
    points = [each[key] for each in found["points"] for key in ("total", "value", "price")]
    assert points == pytest.approx([0, 2, 0.3, 20, 8, 0.05, 60, 10, 0], abs=1e-5)
    assert found["complete"] and found["error_bound"] <= 1e-6
    found = printed(cli("trade-off", menu, "--measure=spend", "--points=2", "--format=json"))
    assert not found["complete"] and found["error_bound"] >= 8 - (2 + 8 / 3)
    assert cli("trade-off", menu, "--measure=spend").stdout.count("o") >= 3


def test_a_name_stays_text_in_the_picture(cli):
    name = "</text><script>&amp;"
    text = MENU.replace("spend", f'"{name}"')
    root = ElementTree.fromstring(
        cli("trade-off", "--measure", name, "--format=svg", stdin=text).stdout
    )
    tags = [each.tag.rpartition("}")[2] for each in root.iter()]
    assert tags.count("circle") == 3 and "script" not in tags
    assert f"{name}, in expectation" in root.itertext()


def test_a_limit_on_the_run_leaves_the_output_alone(cli, domains, tmp_path):
    flags = "--subject-to=spend<=1200", "--max-iterations=2", "-o", tmp_path / "s.json"
    result = cli("solve", domains / "screening.txt", *flags)
    assert result.exit_code == 3 and not (tmp_path / "s.json").exists()

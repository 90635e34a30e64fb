import json

import pytest


def leaves(node):
    if "action" in node:
        return 1
    return sum(map(leaves, {json.dumps(b): b for b in node["branches"].values()}.values()))


@pytest.mark.slow
@pytest.mark.parametrize("request_", [[], ["--max-rules", 2], ["--max-loss", 0.5]])
@pytest.mark.parametrize("setting", [[], ["--reachable"], ["--horizon", 3]])
def test_evaluate_agrees_on_the_written_tree(cli, domains, tmp_path, request_, setting):
    common, tree = [domains / "rollout.txt", *setting, "--format", "json"], tmp_path / "rules.txt"
    if setting[:1] == ["--horizon"] and request_[:1] == ["--max-loss"]:
        request_ = ["--max-loss", 20]
    found = json.loads(cli("simplify", *common, *request_, "--output", tree).stdout)
    judged = json.loads(cli("evaluate", *common, "--policy", tree).stdout)
    margin = found["loss_error_bound"] + judged["loss_error_bound"]
    assert abs(found["max_loss"] - judged["max_loss"]) <= margin < 1e-5
    assert found["rules"] == leaves(found["policy"])


def test_the_text_has_the_tree_and_the_trade(cli, domains):
    text = cli("simplify", domains / "greenhouse.txt", "--max-rules", 3).stdout
    assert "   └─ soil = moist | soaked → wait\n" in text
    assert "      3      0.213088  (this tree)\n      5          none\n" in text


def test_a_horizon_is_said_plainly(cli, domains):
    text = cli("simplify", domains / "greenhouse.txt", "--horizon", 4).stdout
    assert "4, with this one tree at every step" in text


def test_the_tree_alone_goes_to_stdout(cli, domains):
    result = cli("simplify", domains / "greenhouse.txt", "--max-rules", 3, "--output", "-")
    assert "Summary" in result.stderr
    judged = cli("evaluate", domains / "greenhouse.txt", "--policy", "-", stdin=result.stdout)
    assert "0.21308" in judged.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--max-rules", 0], "1 or more"),
        (["--max-loss", -1], "0 or more"),
        (["--max-loss", 1, "--max-rules", 3], "not both"),
        (["--horizon", 0], "no decision"),
        (["--state", "soil=dry"], "gives a start to --reachable"),
    ],
)
def test_impossible_requests(cli, domains, arguments, message):
    result = cli("simplify", domains / "greenhouse.txt", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_domain_is_never_overwritten(cli, domains, tmp_path):
    text = (domains / "greenhouse.txt").read_text()
    (path := tmp_path / "domain.txt").write_text(text)
    assert cli("simplify", path, "--output", path).exit_code == 2
    assert path.read_text() == text

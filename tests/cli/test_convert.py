import json

import pytest

from dtreg import load, loads


def solved(cli, text, *options):
    result = cli("solve", "-", "--format", "json", *options, stdin=text)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_the_text_reads_back_equal_with_its_overrides(cli, domains):
    path = domains / "paper" / "figure7a.txt"
    assert loads(cli("convert", path, "--horizon", 3).stdout) == load(path, horizon=3)


def test_uncorrelated_keeps_the_values(cli, domains, tmp_path):
    path, output = domains / "paper" / "figure7a.txt", tmp_path / "staged.txt"
    result = cli("convert", path, "--uncorrelated", "--output", output)
    assert (result.exit_code, result.stdout) == (0, "")
    assert not any(action.arcs for action in load(output).actions)
    state = "V=true,Y=false,W=true"
    (before,) = solved(cli, path.read_text(), "--state", state)["queries"]
    (after,) = solved(cli, output.read_text(), "--state", f"stage=ready,{state}")["queries"]
    assert after["value"] == pytest.approx(before["value"], abs=2e-6)
    assert after["action"] == before["action"]


@pytest.mark.parametrize("options", [[], ["--uncorrelated"]])
def test_rddl(cli, options):
    text = """domain dice { types { spot : object; face : {@low, @high}; };
        pvariables {
            shows(spot, spot) : { state-fluent, face, default = @low };
            score : { state-fluent, int, default = -1 };
            luck : { interm-fluent, bool };
            roll(spot, spot) : { action-fluent, bool, default = false }; };
        cpfs {
            luck = Bernoulli(0.25);
            shows'(?a, ?b) = if (roll(?a, ?b) ^ luck) then @high else shows(?a, ?b);
            score' = if (luck) then min[score + 1, 1] else -1; };
        reward = score + sum_{?a : spot, ?b : spot} [shows'(?a, ?b) == @high]; }
        non-fluents two { domain = dice; objects { spot : {p, q}; }; }
        instance one { domain = dice; non-fluents = two;
            max-nondef-actions = 2; horizon = 3; discount = 0.9; }"""
    converted = cli("convert", "-", *options, stdin=text).stdout
    assert '("shows(p,q)" @low @high)' in converted
    assert "scope reachable" in converted
    expected = solved(cli, text)["initial_value"]
    assert solved(cli, converted)["initial_value"] == pytest.approx(expected, abs=1e-12)


def test_the_input_is_not_overwritten(cli, tmp_path):
    path, text = tmp_path / "d.txt", "(variables (x a b)) action go endaction discount 0.5"
    path.write_text(text)
    assert cli("convert", path, "--output", path).exit_code == 2
    assert path.read_text() == text

import json
import shutil
import subprocess
import sys

import pytest

ODD_NAMES = """(variables (a\\N&lt yes no) (b yes no))
action "[bold]go\\" b (a\\N&lt' (1) (0)) endaction discount 0.5"""


def test_json_counts_and_networks(cli, domains):
    report = json.loads(cli("check", domains / "rollout.txt", "--format", "json").stdout)
    counts = [report[key] for key in ("schema", "variables", "actions", "states")]
    assert (counts, report["correlated_arcs"]) == ([1, 4, 5, 24], 1)
    assert report["networks"]["deploy"] == {
        "changes": ["traffic", "service", "release"],
        "leaves_alone": ["build"],
        "arcs": [["service", "release"]],
    }


def test_text_lists_arcs_and_what_is_left_alone(cli, domains):
    lines = [
        " ".join(line.split()) for line in cli("check", domains / "rollout.txt").stdout.split("\n")
    ]
    assert "service' -> release' in deploy" in lines
    assert "restore leaves alone build, release" in lines


def test_long_lists_are_cut_unless_asked_for_whole(cli):
    text = f"variables ({' '.join(f'b{i}' for i in range(500))}) action a endaction horizon 1"
    cut = cli("check", "-", stdin=text).stdout
    assert "485 more" in cut
    assert "--max-lines 0" in cut
    assert "b499" in cli("check", "-", "--max-lines", "0", stdin=text).stdout


@pytest.mark.slow
def test_a_state_count_of_thousands_of_digits(cli):
    entries = " ".join(f"(v{i} a b c d e f g h i j)" for i in range(4400))
    text = f"(variables {entries}) action a endaction horizon 1"
    assert "1" + "0" * 4400 in cli("check", "--format", "json", stdin=text).stdout
    assert "e+4400" in cli("check", stdin=text).stdout


def test_names_are_not_markup(cli):
    assert "[bold]go\\" in cli("check", stdin=ODD_NAMES).stdout


def test_bad_input_exits_with_2(cli):
    result = cli("check", stdin="variables (a) action go b (1) endaction")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: <stdin>:1:25: unknown variable 'b'")


def test_dot_marks_only_in_slice_arcs(cli, domains):
    dot = cli("check", domains / "rollout.txt", "--dot", "deploy").stdout
    marked = [line.split("[")[0].strip() for line in dot.split("\n") if '"in-slice"' in line]
    assert marked == ["after2 -> after3"]
    assert (
        "did you mean 'deploy'" in cli("check", domains / "rollout.txt", "--dot", "delpoy").stderr
    )


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_shows_names_as_they_are(cli):
    dot = cli("check", "--dot", "[bold]go\\", stdin=ODD_NAMES).stdout
    svg = subprocess.run(["dot", "-Tsvg"], input=dot, capture_output=True, text=True, check=True)
    assert ">a\\N&amp;lt<" in svg.stdout
    assert ">action [bold]go\\<" in svg.stdout


def test_json_needs_neither_rich_nor_numpy(domains):
    command = [sys.executable, "-X", "importtime", "-m", "dtreg", "check", "--format", "json"]
    result = subprocess.run(
        [*command, domains / "press.txt"], cwd=domains.parent, capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0
    assert imported & {"lark", "rich", "numpy"} == {"lark"}

"""Real processes, with the pipes and files that a shell gives them."""

import json
import os
import subprocess
import sys

import pytest

from dtreg.formats.saved.solutions import read_solution, write_solution
from tests.solution.samples import lift, parity

DTREG = [sys.executable, "-m", "dtreg"]
KETTLE = """(variables (water cold hot))
action wait endaction
action boil water (0 1) cost (0.5) endaction
reward (water (hot (1)))
discount 0.9
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DTREG_DOMAIN", raising=False)
    (tmp_path / "domain.txt").write_text(KETTLE)
    (tmp_path / "wait.txt").write_text("(wait)")
    write_solution(lift(), "lift.json")


def shell(line):
    command = ["bash", "-c", f'dtreg() {{ "${{D[@]}}" "$@"; }}; D=("$@"); {line}', "bash", *DTREG]
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120
    )


def unread(command, stdin=b""):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as dead:
        return subprocess.run(
            [*DTREG, *command.split()], input=stdin, stdout=dead, stderr=dead
        ).returncode


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "exit_code"),
    [
        ("evaluate domain.txt --policy wait.txt --max-loss 0.1", 1),
        ("solve domain.txt --max-iterations 1", 3),
        ("solve --nonsense", 2),
        ("check missing.txt", 2),
        ("--help", 0),
    ],
)
def test_dead_streams_change_no_exit_code(command, exit_code):
    assert unread(command) == exit_code


def test_dead_streams_change_no_file(cli):
    assert "warning" in cli("check", "domain.txt").stderr
    assert unread("solve domain.txt -o out.json") == 0
    assert read_solution("out.json").action("water=cold") == "boil"


def test_dead_streams_hide_no_bad_row():
    assert unread("query lift.json", b"floor\nf3\nroof\n") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "dtreg export parity.json --format csv",
        """yes '{"floor": "f3"}' | dtreg query lift.json""",
        "dtreg solve parity.txt --horizon 0 --engine diagram --show value --max-lines 0",
    ],
)
def test_endless_output_ends_with_its_reader(line, tmp_path):
    write_solution(parity(60), "parity.json")
    variables = " ".join(f"(x{n} on off)" for n in range(60))
    terms = " ".join(f"(x{n} (on (1)) (off (0)))" for n in range(60))
    text = f"(variables {variables}) action wait endaction reward [+ {terms}] discount 0.5"
    (tmp_path / "parity.txt").write_text(text)
    assert shell(f'{line} | head -1; exit "${{PIPESTATUS[-2]}}"').returncode == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error_that_loses_nothing_else():
    done = shell("dtreg solve domain.txt -o out.json > /dev/full")
    assert done.returncode == 2 and "No space" in done.stderr and os.path.exists("out.json")
    done = shell("dtreg solve domain.txt -o /dev/full")
    assert done.returncode == 2 and "No space" in done.stderr and "boil" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("output", ["- >>", "/dev/stdout >>", "/dev/fd/3 3>>", "log >>"])
def test_output_to_an_open_file_is_added_to_it(output, tmp_path):
    (tmp_path / "log").write_text("earlier\n")
    assert shell(f"dtreg solve domain.txt -o {output} log").returncode == 0
    first, _, rest = (tmp_path / "log").read_text().partition("\n")
    assert (first, json.loads(rest)["actions"]) == ("earlier", ["wait", "boil"])
    assert not (tmp_path / "-").exists()


@pytest.mark.parametrize(
    "line",
    [
        "dtreg solve - -o hard < domain.txt",
        "dtreg solve -o soft",
        "DTREG_DOMAIN=hard dtreg solve -o domain.txt",
        "dtreg solve wait.txt domain.txt -o hard",
        "dtreg convert soft --output hard",
        "dtreg simplify soft --output hard",
        "dtreg export lift.json --format dot --output ./lift.json",
    ],
)
def test_output_never_replaces_an_input(line, tmp_path):
    os.link("domain.txt", "hard")
    os.symlink("domain.txt", "soft")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = shell(line)
    assert done.returncode == 2 and "would overwrite" in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

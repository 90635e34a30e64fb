import os
import subprocess
import sys

import pytest

import dtreg
from benchmarks.families import servers

COMMANDS = [
    "check",
    "solve",
    "regress",
    "evaluate",
    "simulate",
    "query",
    "export",
    "simplify",
    "convert",
]
DTREG = [sys.executable, "-m", "dtreg"]


@pytest.mark.parametrize("command", [None, *COMMANDS])
def test_every_help_has_an_example(cli, command):
    done = cli(*[command] * bool(command), "--help")
    assert done.exit_code == 0 and f"dtreg {command or ''}" in done.stdout.split("Example")[1]


def test_version():
    assert dtreg.__version__ in subprocess.check_output([*DTREG, "--version"], text=True)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dtreg", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "click" in imported and not {"numpy", "lark", "rich"} & set(imported)


def test_a_reader_that_leaves_ends_the_run_quietly(tmp_path):
    (tmp_path / "domain.txt").write_text(servers(11))
    command = [*DTREG, "solve", tmp_path / "domain.txt", "--max-lines", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"Summary\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_the_shell_can_complete_options():
    words = {
        "_DTREG_COMPLETE": "bash_complete",
        "COMP_WORDS": "dtreg solve --eng",
        "COMP_CWORD": "2",
    }
    assert "--engine" in subprocess.check_output(DTREG, env=os.environ | words, text=True)


def test_a_name_in_an_error_cannot_steer_the_terminal(cli):
    done = cli("solve", "-", "--state", "s\x1b[2J=yes", stdin=servers(2))
    assert done.exit_code == 2 and "s\\x1b[2J" in done.stderr


def test_a_misspelt_command_gets_the_nearest(cli):
    done = cli("slove")
    assert done.exit_code == 2 and "did you mean 'solve'" in done.stderr


def test_a_closed_stdout_still_saves(domains, tmp_path):
    solve = [*DTREG, "solve", domains / "relay.txt", "--output", tmp_path / "saved.json"]
    done = subprocess.run(["bash", "-c", '"$@" >&-', "bash", *solve], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"") and (tmp_path / "saved.json").exists()

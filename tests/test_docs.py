"""Runs what the documentation shows, and compares the output."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
# These depend on the last bits of the arithmetic, which differ between processors.
UNSTEADY = re.compile(r"(error bound|at most|to within|after) +[\d.e+-]+")


def transcripts(page, folder):
    """For each command: its text, the output shown, and the output now."""
    shutil.copytree(ROOT / "domains", folder / "domains")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for name, language, body in BLOCK.findall(page.read_text()):
        if name:
            (folder / name).write_text(body)
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE):
            assert language == "console"
            done = subprocess.run(
                ["bash", "-o", "pipefail", "-c", command],
                cwd=folder,
                env=os.environ | {"PATH": path, "DTREG_DOMAIN": "", "PYTHONUTF8": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
            )
            assert done.returncode == 0, f"{command}\n{done.stdout}"
            yield command, shown, done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda page: page.name
)
def test_commands_print_what_is_shown(page, tmp_path):
    found = list(transcripts(page, tmp_path))
    assert found
    for command, shown, printed in found:
        assert UNSTEADY.sub(r"\1", printed) == UNSTEADY.sub(r"\1", shown), command


def test_the_tutorials_gate_passes_and_then_fails():
    assert re.findall(r"^exit (\d)", (ROOT / "docs/tutorial.md").read_text(), re.MULTILINE) == [
        "0",
        "1",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["README.md", "docs/api.md", "docs/rddl.md"])
def test_the_python_examples_run(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = BLOCK.findall((ROOT / name).read_text())
    program = "".join(body for _, language, body in blocks if language == "python")
    assert "assert" in program
    exec(program, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(r"\]\(([^)#]*)(#([^)]*))?\)", page.read_text()):
        if target.startswith("https://"):
            continue
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_pictures_are_what_dtreg_draws(tmp_path):
    assert list(transcripts(ROOT / "docs/pictures.md", tmp_path))
    for part in "policy", "value":
        paths = tmp_path / f"{part}.svg", ROOT / f"docs/rental-{part}.svg"
        drawn, shown = (UNSTEADY.sub(r"\1", path.read_text()) for path in paths)
        assert drawn == shown

import io
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from rich.table import Table
from rich.text import Text

from dtreg.render.literal_console import LiteralConsole
from dtreg.render.output import console, print_json
from dtreg.render.text.trees import tree_lines
from tests.solution.samples import LIFT, lift


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_names_are_never_markup_emoji_or_escapes(capsys):
    table = Table("[b]x[/b]")
    table.add_row(":smile: \x1b[2J")
    console().print(table)
    console().print("[/red] \x1b]0;t \u202e")
    text = capsys.readouterr().out
    assert all(part in text for part in ("[b]x[/b]", r":smile: \x1b[2J", r"[/red] \x1b]0;t \u202e"))


def test_a_pipe_gets_no_colour_and_no_wrapping(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "20")
    console().print(Text("word " * 99 + "end", style="red"))
    assert capsys.readouterr().out == "word " * 99 + "end\n"


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_a_terminal_gets_colour_unless_told(no_color, coloured, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", no_color)
    LiteralConsole(terminal := Terminal()).print(Text("x", style="bold red"))
    assert ("\x1b" in terminal.getvalue()) == coloured


def test_an_ascii_locale():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    LiteralConsole(stream).print(
        tree_lines(lift().value_function.diagram.to_tree(LIFT), lambda _: "é", 0)
    )
    assert stream.buffer.getvalue().endswith(b"`- floor = f3 -> \\xe9\n")


def test_json_is_valid_and_exact(capsys):
    print_json({"x": np.float64(0.1) + 0.2, "n": [np.int32(3)], "bound": math.inf, "big": 10**5000})
    printed = json.loads(capsys.readouterr().out, parse_int=str)
    assert list(printed.values()) == ["1", 0.1 + 0.2, ["3"], None, "1" + "0" * 5000]
    assert next(iter(printed)) == "schema"


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import dtreg.render.output", "rich,numpy"),
        ("import dtreg.render.text.trees", "numpy"),
        ("import dtreg.cli.query, dtreg.cli.export, dtreg.cli.simulate", "rich,numpy,lark"),
        (
            "import dtreg.formats.saved.solutions, dtreg.formats.states.stream, "
            "dtreg.render.text.simulate",
            "rich,lark",
        ),
    ],
)
def test_slow_libraries_are_imported_only_where_used(code, absent):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert not set(absent.split(",")) & set(loaded.split())

"""The policy as a map in a terminal, read back from its symbols alone."""

import io
import re

import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console

import dtreg
from dtreg.render.pictures.framing import Framing, plane_of
from dtreg.render.text.grid import Grid
from tests.render.samples import by_step, marked, maze, rental, tabled
from tests.solution.samples import AWKWARD, awkward


@pytest.fixture(autouse=True)
def terminal(monkeypatch):
    def resize(columns, lines):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("LINES", str(lines))

    resize(80, 50)
    return resize


def drawn(solution, *framing):
    grid = Grid(plane_of(solution, False, None, Framing(*framing)))
    console = Console(file=io.StringIO(), width=10_000)
    return "".join(segment.text for segment in console.render(grid))


def words(text):
    return [line.split() for line in text.splitlines()]


def test_each_cell_is_the_number_of_its_action():
    solution = rental()
    name, *rows, across, other, legend = words(drawn(solution))
    assert (name, other, " ".join(legend)) == (["b"], ["a"], "-5 to 5: N in move_N")
    assert [row[0] for row in rows] == across[::-1] == [str(n) for n in range(20, -1, -1)]
    for b, *cells in rows:
        assert [f"move_{x}" for x in cells] == [solution.action({"a": a, "b": b}) for a in across]


def test_marks_and_the_variables_that_stand_still():
    text = drawn(marked(), "x,y", "z=hi")
    assert words(text)[1:4] == [[*"2!ee*"], [*"1!enn"], [*"0!n?n"]]
    assert "n north  e east  * terminal  ! dead end (-inf)  ? not solved" in text
    assert "where z=hi" in text and "where z=lo" in drawn(marked(), "x,y")
    assert words(drawn(marked(), "y, x", "z=hi"))[1] == [*"3nn*"]


def test_points_take_both_axes():
    assert words(drawn(maze()))[1:4] == [[*"1eee"], [*"0n#n"], [*"012"]]


def test_the_steps_left_are_an_axis():
    assert words(drawn(by_step()))[1:4] == [[*"3654321000"], [*"2432100000"], [*"1210000000"]]
    assert words(drawn(by_step(), "steps-left,stock"))[9] == [*"0246"]


def test_the_default_axes_decide_the_most_and_are_not_those_given():
    w, x, y, z = np.indices((9, 4, 4, 3))
    table = np.where((w == 0) & (x + y + z == 0), 2, (x + y + (z == 2) * (x == 0)) % 2)
    solution = tabled({"w": range(9), "x": range(4), "y": range(4), "z": range(3)}, "abc", table)
    for state, axes in (None, [1, 2]), ("y=1", [1, 3]), ("w=0,x=1,y=1,z=1", [1, 2]):
        assert plane_of(solution, False, None, Framing(None, state)).positions == axes


@pytest.mark.parametrize(("columns", "lines"), [(40, 20), (80, 24), (133, 60)])
def test_a_large_map_is_sampled_to_fit_and_says_so(terminal, columns, lines):
    terminal(columns, lines)
    a, b = np.indices((300, 300))
    text = drawn(tabled({"a": range(300), "b": range(300)}, ["left", "right"], a > b))
    assert max(map(len, text.splitlines())) <= columns and len(text.splitlines()) < lines
    count, _ = map(int, re.findall(r"(\d+) of 300", " ".join(text.split())))
    rows = [row for row in words(text) if len(row) == 2 and len(row[1]) == count]
    across = [*range(0, 299, -(-299 // (count - 1))), 299]
    assert (rows[0][0], rows[-1][0]) == ("299", "0")
    for b, cells in rows:
        assert cells == "".join("lr"[a > int(b)] for a in across)


def test_numbers_become_letters_where_only_those_fit():
    text = drawn(rental(30))
    assert "a move_-5" in text and "sampled" not in text and "a move_-5" not in drawn(rental(25))


def test_one_variable_wraps_into_bands():
    solution = tabled({"x": range(100)}, [f"a{k}" for k in range(100)], np.arange(100)[::-1])
    lines = words(drawn(solution))
    for heading, expected in ("action", range(99, -1, -1)), ("x", range(100)):
        assert [int(x) for line in lines if line[:1] == [heading] for x in line[1:]] == [*expected]


def test_names_stay_text_and_fit(terminal):
    text = drawn(awkward())
    assert "\x1b" not in text and all(name in text for name in AWKWARD[:-1])
    wide = {"雪" * 50: ["雪" * 30 + str(n) for n in range(9)], "y" * 99: ["u" * 99, "v" * 99]}
    text = drawn(tabled(wide, ["p" * 200, "q" * 200], np.arange(18) % 3 == 0))
    assert max(map(cell_len, text.splitlines())) <= 80


@pytest.fixture(scope="module")
def slanted():
    """With a reward for the action nearest to (a - b) / 3, so that the tree is long."""
    model = dtreg.Model({"a": range(15), "b": range(15)})
    for k in range(-4, 5):
        model.action(f"go{k}", cost=lambda a, b, k=k: (a - b - 3 * k) ** 2)
    return model.domain(discount=0.5)


def test_the_grid_replaces_a_cut_tree_only_where_it_is_whole(cli, slanted, terminal):
    def shown(*options):
        return cli("solve", "-", *options, stdin=dtreg.dumps(slanted)).stdout.split("\nValue")[0]

    legend = "-4 to 4: N in goN"
    assert legend in shown() and "├─" not in shown() and legend in str(dtreg.solve(slanted))
    assert legend not in shown("--max-lines=0") and legend not in shown("--show=policy")
    assert legend in shown("--over=b,a") and "Summary" in shown("--over=b,a")
    terminal(16, 50)
    assert "├─" in shown() and "--show grid draws a map" in shown()


def test_a_state_places_the_grid_and_is_answered_if_it_can_be(cli, domains):
    command = "solve", domains / "greenhouse.txt", "--show=grid", "--over=soil,plant"
    result = cli(*command, "--state=mould=no", "--state=mould=yes,soil=dry,plant=wilting")
    assert result.exit_code == 0 and result.stdout.count("States") == 1
    assert re.findall(r"where mould=(\w+)", result.stdout) == ["no", "yes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--over=soyl"], "did you mean 'soil'"),
        (["--over=soil,soil"], "two different"),
        (["--over=soil,plant,mould"], "one variable, or two"),
        (["--over="], "one variable, or two"),
        (["--over=soil,steps-left"], "without a horizon"),
        (["--over=steps-left", "--horizon=3", "--steps-left=2"], "leave out --steps-left"),
        (["--format=json"], "--show policy has the same content"),
    ],
)
def test_mistakes(cli, domains, options, message):
    result = cli("solve", domains / "greenhouse.txt", "--show=grid", *options)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_a_name_with_a_comma_can_be_an_axis():
    solution = tabled({"at(x,y)": "ab", "u,v": "ab"}, "pq", [0, 1, 1, 0])
    for over in 'at(x,y),"u,v"', "at(x,y),u,v", ["at(x,y)", "u,v"]:
        assert plane_of(solution, False, None, Framing(over)).positions == [0, 1]

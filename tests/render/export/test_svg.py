"""Pictures, read back from their geometry and their legends."""

import base64
import re
import struct
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest

import dtreg
from dtreg.render.export.formats import export_lines
from dtreg.render.names import visible
from dtreg.render.pictures import colours
from tests.render.samples import by_step, marked, maze, rental, tabled
from tests.solution.samples import AWKWARD, awkward


def svg(solution, show="policy", **options):
    return "".join(export_lines(solution, "svg", show, **options)[0])


def parsed(text):
    return ElementTree.fromstring(text.replace(' xmlns="http://www.w3.org/2000/svg"', ""))


def texts(text):
    return [element.text for element in parsed(text).iter("text")]


def painted(text):
    """The colour of each cell, by column and then by row from the bottom."""
    group, cells = parsed(text).find("g[@shape-rendering]"), {}
    if (image := group.find("image")) is not None:
        png, chunks, at = base64.b64decode(image.get("href").split(",")[1]), {}, 8
        while at < len(png):
            size, kind = struct.unpack_from(">I4s", png, at)
            chunks[kind], at = png[at + 8 : at + 8 + size], at + 12 + size
        palette = np.array([f"#{x}" for x in chunks[b"PLTE"].hex(" ", 3).split()])
        rows = np.frombuffer(zlib.decompress(chunks[b"IDAT"]), np.uint8)
        return palette[rows.reshape(int(image.get("height")), -1)[::-1, 1:]].T
    for path in group:
        x = y = 0
        for dx, dy, length in re.findall(r"m(\S+) (\d+)h(\d+)v1h-\3z", path.get("d")):
            x, y = x + int(dx), y + int(dy)
            cells |= {(x + n, y): path.get("fill") for n in range(int(length))}
    width, height = np.add(max(cells), 1)
    return np.array([[cells[x, y] for y in reversed(range(height))] for x in range(width)])


def named(text):
    legend, names = parsed(text).find("g[@class='legend']"), {}
    for element in legend:
        if element.tag == "rect":
            colour = element.get("fill")
        elif element.get("text-anchor") == "start":
            names[colour] = element.text
    return [" ".join(names[x].split()[0] for x in row) for row in painted(text).T[::-1]]


def lightness(cells):
    return np.vectorize(lambda x: np.dot([*bytes.fromhex(x[1:])], [0.21, 0.72, 0.07]))(cells)


def test_the_legend_names_every_cell():
    text = svg(marked(), over="x,y", state={"z": "hi"})
    assert named(text) == [
        "dead east east terminal",
        "dead east north north",
        "dead north not north",
    ]
    assert {"x", "y", "where z=hi"} <= {*texts(text)}
    assert named(svg(maze())) == ["east east east", "north forbidden: north"]


def test_ordered_actions_and_values_grow_lighter():
    a, b = np.indices((21, 21))
    for show, numbers in ("policy", ((a - b) // 3).clip(-5, 5)), ("value", a + 2 * b):
        light = lightness(painted(svg(rental(), show)))
        steps = [np.unique(light[numbers == n]).item() for n in np.unique(numbers)]
        assert (np.diff(steps) > 0).all()
    assert "N in move_N" in texts(svg(rental()))


@pytest.mark.parametrize("show", ["policy", "value"])
def test_a_curve_passes_through_each_state(show):
    wealth, heights = np.geomspace(1, 50, 12), np.arange(12) ** 2 % 7
    solution = tabled({"wealth": wealth.tolist()}, [f"eat {k}" for k in range(7)], heights)
    curve = parsed(svg(solution, show)).find("path[@stroke-width='2']")
    xs, ys = np.array(re.findall(r"[ML](\S+) ([\d.]+)", curve.get("d")), float).T
    assert np.corrcoef(xs, wealth)[0, 1] > 0.999999 and np.corrcoef(ys, heights)[0, 1] < -0.999999


@pytest.mark.parametrize(("rows", "is_map"), [(4, False), (5, True)])
def test_few_rows_are_curves(rows, is_map):
    x, y = np.indices((9, rows))
    text = svg(tabled({"x": range(9), "y": range(rows)}, "a", 0 * x, value=x * y), "value")
    assert ("shape-rendering" in text, "y = 3" in text) == (is_map, not is_map)


@pytest.mark.parametrize(("side", "width", "is_image"), [(400, 1, True), (400, 8, False)])
def test_a_map_of_noise_is_exact_and_small(side, width, is_image):
    table = np.random.default_rng(0).integers(64, size=(side // width, side)).repeat(width, 0)
    solution = tabled({"a": range(side), "b": range(side)}, [f"k{n}" for n in range(64)], table)
    text = svg(solution)
    assert len(text) < 500_000 and ("<image" in text) == is_image
    assert (painted(text) == np.array([colours.ordered(n / 63) for n in range(64)])[table]).all()


def test_a_larger_map_says_that_it_is_sampled():
    a, b = np.indices((501, 500))
    assert "251 of 501 values of a<" in svg(tabled({"a": range(501), "b": range(500)}, "pq", a > b))


def test_the_steps_left():
    assert painted(svg(by_step())).shape == (9, 3) and "steps left" in texts(svg(by_step()))
    assert "Policy with 2 steps left" in texts(svg(by_step(), steps_left=2))
    with pytest.raises(dtreg.InputError, match="only the value for its whole horizon"):
        svg(by_step(), "value", over="stock,steps-left")


@pytest.mark.parametrize("value", [0, 1e300, -np.inf, [1, 1 + 2e-16], [-1e308, 1e308], [0, 5e-324]])
@pytest.mark.parametrize("over", ["x", "x,y", "y"])
def test_values_without_a_range(value, over):
    table = np.resize(value, (3, 6))
    solution = tabled({"x": range(3), "y": "abcdef"}, "a", np.zeros((3, 6)), value=table)
    text = svg(solution, "value", over=over)
    assert not re.search(r'[ "ML]-?(nan|inf)\b', text) and over[0] in texts(text)


def test_names_stay_text():
    text = svg(awkward())
    assert {*map(visible, AWKWARD), "<b>[red]v\"'"} <= {*texts(text)}
    assert {x.tag for x in parsed(text).iter()} == {"svg", "title", "rect", "path", "text", "g"}


def test_the_command_the_function_and_the_notebook(cli, domains, tmp_path):
    solution = dtreg.solve(dtreg.load(domains / "greenhouse.txt"))
    solution.save(saved := tmp_path / "s.json")
    text = dtreg.export(solution, "svg", over=["plant", "soil"], state={"mould": "no"})
    assert (
        cli("export", saved, "--format=svg", "--over=plant,soil", "--state=mould=no").stdout == text
    )
    assert "are for pictures" in cli("export", saved, "--format=csv", "--over=soil").stderr
    assert "unknown value" in cli("export", saved, "--format=svg", "--state=soil=x").stderr
    for show in "policy", "value":
        assert dtreg.export(solution, "svg", show=show) in solution._repr_html_()

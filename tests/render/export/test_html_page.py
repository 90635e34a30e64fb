"""The page, driven in a headless browser by a script added to its end."""

import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess

import pytest

from dtreg import load, loads
from dtreg.commands.simplify import simplify
from dtreg.render.export.exported import Exported
from dtreg.render.export.html.simplified import simplified_page
from dtreg.render.export.html.solution import html_lines
from dtreg.render.names import visible
from tests.commands.test_simplify import GROWING
from tests.render.export.samples import corridor, widening
from tests.render.export.test_svg import painted, svg
from tests.render.samples import by_step, marked, maze, rental, tabled
from tests.solution.samples import AWKWARD, all_states, awkward, lift, parity

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
AS_A_USER = """
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((found) => found.textContent);
const click = (selector) => document.querySelector(selector).click();
function pick(choices) {
  for (const [name, choice] of Object.entries(choices)) {
    const select = all("label").find((label) => label.firstChild.textContent === name).lastChild;
    select.selectedIndex = [...select.options].findIndex((option) => option.text === choice);
    select.dispatchEvent(new Event("change"));
  }
  return texts("output");
}
"""

pytestmark = pytest.mark.slow


def page_of(solution):
    return "".join(html_lines(Exported(solution)))


@pytest.fixture
def browse(tmp_path):
    def run(solution, steps):
        if BROWSER is None:
            pytest.skip("Chromium is not installed")
        script = f"{AS_A_USER} (async () => {{ {steps} }})()"
        script += ".then((result) => { document.title = JSON.stringify(result); });"
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        page = solution if isinstance(solution, str) else page_of(solution)
        page = page.replace("script-src ", f"script-src 'sha256-{digest}' ")
        path = tmp_path / "page.html"
        path.write_text(page.replace("</body>", f"<script>{script}</script></body>"), "utf-8")
        command = [BROWSER, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}"]
        command += ["--virtual-time-budget=2000", "--dump-dom", path.as_uri()]
        shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
        return json.loads(html.unescape(re.search("<title>(.*?)</title>", shown.decode())[1]))

    return run


def test_the_page_refers_to_nothing_outside_itself():
    page = page_of(lift())
    assert not re.search(r"https?:|\bsrc=|href=|url\(|@import", page)
    assert "<dt>States</dt><dd>12</dd>" in page


def test_the_picker_in_every_state_and_step(browse):
    solution = lift(horizon=2, reachable=True)
    choices = [{**s, "Steps left": k} for s in all_states(solution.variables) for k in "12"]
    expected = []
    for *state, (_, steps) in (choice.items() for choice in choices):
        state = dict(state)
        if (state["floor"], state["door"]) == ("f2", "open"):
            expected.append(["–", "–"])
        else:
            value = f"{solution.value(state):g}" if steps == "2" else "–"
            expected.append([solution.action(state, int(steps)), value])
    assert browse(solution, f"return {json.dumps(choices)}.map(pick);") == expected


def test_trees_unfold_on_demand(browse):
    steps = """
      const count = () => all("#policy-tree .row").length;
      const first = count();
      click("#policy-tree details:not([open]) > summary");
      await new Promise((done) => setTimeout(done, 100));
      const opened = count();
      pick({b59: "yes"});
      click("#policy-tree .follow");
      const path = texts("#policy-tree .picked");
      click("#policy-tree .less");
      return [first, opened, path.length, path.at(-1), all("#policy-tree [open]").length];
    """
    assert browse(parity(60), steps) == [24, 26, 60, "b59 = yes → odd", 0]


def test_names_stay_text(browse):
    names = list(map(visible, AWKWARD))
    steps = 'return [texts("#policy-tree b"), texts("option"), all("img, label b").length];'
    assert browse(awkward(), steps) == [names, names, 0]


def test_a_variable_of_many_values(browse):
    steps = """
      const field = document.querySelector("input");
      const type = (text) => {
        field.value = text;
        field.dispatchEvent(new Event("input"));
        return [...texts("output"), field.validity.valid];
      };
      const first = [texts("output"), texts("#policy-tree .row"), all("#value-tree .row").length];
      const typed = [type("15000"), type("19999"), type("20000")];
      click("#value-tree .follow");
      return [...first, typed, texts("#value-tree .picked")];
    """
    at = "at(x1,y2) = "
    assert browse(corridor(), steps) == [
        ["back", "-inf"],
        [f"{at}0..4 → back", f"{at}5..19998 → go(on)", f"{at}19999 → (no action)"],
        100,
        [
            ["go(on)", "15000", True],
            ["(no action)", "19999", True],
            ["(no action)", "19999", False],
        ],
        [f"{at}19999 → 19999"],
    ]


def test_the_picker_knows_the_states_of_each_step(browse):
    steps = 'return [pick({floor: "f3"}), pick({"Steps left": "1"})];'
    assert browse(widening(), steps) == [["–", "–"], ["wait", "–"]]


def test_a_simplified_policy_has_its_plot(browse, domains):
    page = simplified_page(simplify(load(domains / "greenhouse.txt"), max_rules=3))
    steps = """
      const along = (axis) => all("circle").map((circle) => circle[axis].baseVal.value);
      const chosen = texts("tr.picked td")[0];
      const rises = (numbers) => numbers.every((n, i) => i === 0 || n > numbers[i - 1]);
      return [rises(along("cx")), rises(along("cy")), chosen, pick({mould: "yes"})[0]];
    """
    assert browse(page, steps) == [True, True, "3", "treat"]
    assert ">rules (log scale)</text>" in page


@pytest.mark.parametrize("exported", [False, True])
def test_a_tree_shows_a_value_only_where_it_has_one(browse, exported):
    result = simplify(loads(GROWING))
    page = page_of(result.solution) if exported else simplified_page(result)
    steps = 'return [pick({stock: "0", day: "0"}), pick({stock: "2", day: "5"})];'
    first, later = browse(page, steps)
    assert (first[0], later) == ("buy", ["sell", "–"])
    assert float(first[1]) == pytest.approx(result.initial_value, rel=1e-5)


READING_PICTURES = """
const picture = (number) => all("#pictures svg")[number];
function centre(number, column, row) {
  const [left, top, width, height] = pictures[number].box;
  const { xs, rows } = pictures[number];
  const y = top + height * (1 - (row + 0.5) / rows);
  return new DOMPoint(left + (width * (column + 0.5)) / xs.length, y);
}
function clickAt(number, point) {
  const { x, y } = point.matrixTransform(picture(number).getScreenCTM());
  picture(number).dispatchEvent(new MouseEvent("click", { clientX: x, clientY: y }));
  return [...all("select").map((menu) => menu.selectedOptions[0].text), ...texts("output")];
}
function painted(number) {
  const paths = [...picture(number).querySelectorAll(".cells path")];
  const { xs, rows } = pictures[number];
  const middle = (x, y) => new DOMPoint(x + 0.5, rows - y - 0.5);
  const at = (x, y) => paths.find((path) => path.isPointInFill(middle(x, y)));
  return xs.map((_, x) => [...Array(rows).keys()].map((y) => at(x, y).getAttribute("fill")));
}
const circle = (number) => picture(number).querySelector("ellipse");
const ring = (number) => ["cx", "cy"].map((name) => +circle(number).getAttribute(name));
"""


def test_the_page_paints_what_the_export_draws(browse):
    found = browse(rental(), READING_PICTURES + "return [painted(0), painted(1)];")
    assert found == [painted(svg(rental(), show)).tolist() for show in ("policy", "value")]
    assert browse(maze(), READING_PICTURES + "return painted(0);") == painted(svg(maze())).tolist()


def test_the_picker_and_the_pictures_follow_each_other(browse):
    steps = """
      const first = painted(0);
      pick({z: "hi", x: "1", y: "2"});
      const { x, y } = centre(0, 1, 2);
      const isRinged = Math.hypot(ring(0)[0] - x, ring(0)[1] - y) < 0.1;
      return [first, painted(0), isRinged, texts("figcaption")[0], clickAt(0, centre(0, 3, 1))];
    """
    page = "".join(html_lines(Exported(marked(), over="x,y")))
    slices = [painted(svg(marked(), over="x,y", state={"z": z})).tolist() for z in ("lo", "hi")]
    clicked = ["3", "1", "hi", "north", "5"]
    assert browse(page, READING_PICTURES + steps) == [*slices, True, "Where z = hi", clicked]


def test_a_click_picks_a_step_and_a_point_of_a_curve(browse):
    steps = """
      const inMap = clickAt(0, centre(0, 1, 1));
      const { xs, box } = pictures[1];
      return [inMap, clickAt(1, new DOMPoint(xs[3], box[1] + 9)), ring(1)[0] === xs[3]];
    """
    found = browse(by_step(), READING_PICTURES + steps)
    assert found == [["2", "1", "order_3", "–"], ["2", "3", "order_1", "–"], True]


def test_real_levels_are_told_by_thresholds(browse):
    levels = [n / 7 for n in range(9)]
    solution = tabled({"x": levels}, "abc", [0, 0, 0, 1, 1, 1, 2, 0, 0])
    assert browse(solution, 'return texts("#policy-tree .row");') == [
        "x <= 0.3 or x > 0.9 → a",
        "0.3 < x <= 0.8 → b",
        "x = 0.86 → c",
    ]

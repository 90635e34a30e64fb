"""The page's pictures: their frames, and what its script needs to paint any slice inside them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dtreg.render.export.exported import Exported
from dtreg.render.pictures import colours
from dtreg.render.pictures.key import MARKS
from dtreg.render.pictures.plane import DEAD_END, NO_STATE, TERMINAL, UNSOLVED
from dtreg.render.pictures.scales import Places, Scale
from dtreg.render.svg.chart import TOP
from dtreg.render.svg.picture import MOST_DOTS, Curves, Map, Picture, picture_of
from dtreg.solution.solution import Solution


class Pictures(NamedTuple):
    markup: str
    data: list[dict[str, Any]]
    state: list[int]
    """The state that the page opens in."""


def pictures_of(exported: Exported) -> Pictures:
    solution, pictures = exported.solution, []
    leaves = solution.value_function.diagram.leaves
    if solution.policy.steps:
        plane = replace(exported, is_value=False).plane()
        taken = np.unique(np.concatenate([step.leaves for step in solution.policy.steps]))
        pictures.append(picture_of(plane, "Policy", (), taken[taken < len(solution.actions)]))
    is_by_step = any(picture.plane.has_every_step for picture in pictures)
    valued = replace(exported, is_value=True, steps_left=None)
    valued = replace(valued, over=None) if is_by_step else valued
    pictures.append(picture_of(valued.plane(), valued.title, (), leaves[np.isfinite(leaves)]))
    markup = ""
    for picture in pictures:
        if picture.plane.others or solution.horizon:
            picture.marks = [MARKS[mark] for mark in _possible_marks(solution, picture)]
        frame = "".join(picture.chart.lines(['<g class="slice"></g><g class="here"></g>'], True))
        markup += f"<figure>{frame}<figcaption></figcaption></figure>\n"
    return Pictures(markup, list(map(_data, pictures)), pictures[0].plane.state)


def _possible_marks(solution: Solution, picture: Picture) -> list[int]:
    """The legend serves every slice."""
    is_possible = {
        TERMINAL: any(len(solution.actions) in step.leaves for step in solution.policy.steps),
        DEAD_END: solution.min_value == -np.inf,
        UNSOLVED: solution.scope.states is not None,
        NO_STATE: (picture.cells.marks == NO_STATE).any(),
    }
    return [mark for mark in MARKS if is_possible[mark]]


def _data(picture: Picture) -> dict[str, Any]:
    plane, cells, chart, key = picture.plane, picture.cells, picture.chart, picture.key
    data: dict[str, Any] = {
        "isValue": plane.is_value,
        "box": [chart.left, TOP, chart.width, chart.height],
        "across": _axis(plane.across, cells.columns),
        "up": plane.up and _axis(plane.up, cells.rows),
        "table": None
        if plane.table is None
        else plane.table[cells.rows][:, cells.columns].tolist(),
        "others": plane.others,
        "marks": [_look(*entry[1:]) for entry in MARKS.values()],
    }
    if isinstance(picture, Curves):
        assert chart.up
        return data | {
            "xs": chart.xs(picture.numbers.tolist()),
            "range": [chart.up.low, chart.up.high],
            "numbers": key and {action: key.number(action) for action in key.ordered},
            "lines": colours.LINES,
            "hasDots": len(cells.columns) <= MOST_DOTS,
        }
    assert isinstance(picture, Map)
    shades = [_look("", colours.ordered(n / (colours.SHADES - 1))) for n in range(colours.SHADES)]
    return data | {
        "xs": chart.xs(range(len(cells.columns))),
        "range": [picture.low, picture.low if picture.is_flat else picture.high],
        "looks": {x: _look(*entry[1:]) for x, entry in key.entries.items()} if key else shades,
        "isLettered": picture.is_lettered,
    }


def _look(symbol: str, colour: str) -> Sequence[str]:
    return colour, symbol, colours.ink_on(colour)


def _axis(scale: Scale, places: Places) -> dict[str, Any]:
    """`places` gives each value of the variable its nearest column or row."""
    nearest = np.rint(np.interp(np.argsort(scale.indices), places, range(len(places))))
    return {
        "position": scale.position,
        "indices": scale.indices[places].tolist(),
        "places": nearest.astype(int).tolist(),
    }

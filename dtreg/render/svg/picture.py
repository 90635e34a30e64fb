"""A policy or a value over one or two variables: as a few curves, or else as a map."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dtreg.render.numbers import leaf_formatter, round_numbers
from dtreg.render.pictures import colours
from dtreg.render.pictures.colours import SHADES
from dtreg.render.pictures.key import MARKS, Entry, Key, actions_in, key_of, marks_in
from dtreg.render.pictures.plane import ORDINARY, Cells, Plane
from dtreg.render.pictures.scales import Places, Scale
from dtreg.render.svg.cells import cell_elements
from dtreg.render.svg.chart import CHARACTER, LONGEST_TICK, TOP, Axis, Chart, Legend, label
from dtreg.render.svg.legend import legend_of
from dtreg.solution.diagram import Floats
from dtreg.solution.solution import value_error_bound

_MOST_CELLS_ON_A_SIDE, _MOST_POINTS = 500, 2_000
_FEWEST_POINTS_OF_A_POLICY = 8
MOST_DOTS = 64
_WIDEST, _TALLEST, _LARGEST_CELL = 516, 462, 40
_SMALLEST_LETTERED_CELL = 14
_LEAST_RANGE = 1e-300


class Picture(ABC):
    """`results` are all those that the colours and the axes must have room for."""

    def __init__(self, plane: Plane, cells: Cells, results: Floats, title: str, notes: list[str]):
        self.plane, self.cells, self._title, self._notes = plane, cells, title, notes
        self.key: Key | None = None
        if not plane.is_value:
            self.key = key_of(plane.solution.actions, [int(action) for action in results])
            results = np.array([*map(self.key.number, self.key.ordered)])
        ends = results if len(results) else np.zeros(1)
        self.low, self.high = float(ends.min()), float(ends.max())
        self.marks = marks_in(cells)

    @property
    @abstractmethod
    def chart(self) -> Chart: ...

    @abstractmethod
    def elements(self) -> Iterator[str]:
        """What is drawn inside the axes."""

    def lines(self, is_inline: bool = False) -> Iterator[str]:
        return self.chart.lines(self.elements(), is_inline)

    def _chart(
        self, across: Axis, up: Axis | None, legend: Legend, width: int, height: int
    ) -> Chart:
        sampled = self.plane.sampling(self.cells)
        notes = [*self._notes, *[f"sampled: {sampled}"] * bool(sampled)]
        return Chart(self._title, across, up, width, height, legend, notes)


class Map(Picture):
    @cached_property
    def chart(self) -> Chart:
        plane, (rows, columns) = self.plane, self.cells.marks.shape
        side = min(_WIDEST / columns, _TALLEST / rows, _LARGEST_CELL)
        is_square = max(rows, columns) <= 2 * min(rows, columns)
        width = max(side * columns, 0 if is_square else min(_WIDEST, _LARGEST_CELL * columns))
        height = max(side * rows, 0 if is_square else min(320, _LARGEST_CELL * rows))
        longest = max(len(plane.across.label(x)) for x in self.cells.columns)
        room = CHARACTER * (min(longest, LONGEST_TICK) + 1)
        if not plane.across.levels:
            width = max(width, min(_WIDEST, room * columns))
        across = _axis(plane.across, self.cells.columns, width, room)
        up = _axis(plane.up, self.cells.rows, height, 18) if plane.up else None
        return self._chart(across, up, self._legend(), round(width), round(height))

    @property
    def is_lettered(self) -> bool:
        """Whether a cell has room for its symbol."""
        (rows, columns), entries = self.cells.marks.shape, self.key.entries if self.key else {}
        longest = max((len(entry.symbol) for entry in entries.values()), default=1)
        needed = max(_SMALLEST_LETTERED_CELL, 6.5 * longest + 3)
        wide, tall = self.chart.width / columns, self.chart.height / rows
        return bool(wide >= needed and tall >= _SMALLEST_LETTERED_CELL)

    @property
    def is_flat(self) -> bool:
        """Colours would show only noise, where values differ by less than their error."""
        bound = value_error_bound(self.plane.solution)
        return self.high - self.low <= max(min(bound, 1e-6), 1e-13 * abs(self.high), _LEAST_RANGE)

    def elements(self) -> Iterator[str]:
        chart, cells = self.chart, self.cells
        entries, chosen = self._entries()
        palette = list(dict.fromkeys(entry.colour for entry in entries))
        shades = np.array([palette.index(entry.colour) for entry in entries])[chosen]
        (rows, columns), left = chosen.shape, chart.left
        wide, tall = chart.width / columns, chart.height / rows
        transform = f"matrix({wide:.7g} 0 0 {tall:.7g} {left} {TOP})"
        yield f'<g transform="{transform}" shape-rendering="crispEdges">'
        yield from (*cell_elements(shades[::-1], palette), "</g>")
        for row, column in np.ndindex(cells.marks.shape) if self.is_lettered else ():
            _, symbol, colour = entries[chosen[row, column]]
            x, y = left + (column + 0.5) * wide, TOP + (rows - row - 0.5) * tall + 4
            look = f' font-size="11" fill="{colours.ink_on(colour)}"'
            yield label(symbol, round(x, 1), round(y, 1), extra=look).rstrip() if symbol else ""

    def _entries(self) -> tuple[list[Entry], Places]:
        """The looks that cells can have, and for each cell the position of its own."""
        results = np.where(self.cells.marks == ORDINARY, self.cells.results, self.low)
        if self.key:
            entries = list(self.key.entries.values())
            positions = np.zeros(len(self.plane.solution.actions), np.intp)
            positions[[*self.key.entries]] = range(len(entries))
            chosen = positions.take(results.astype(np.intp), mode="clip")
        else:
            entries = [Entry("", "", colours.ordered(n / (SHADES - 1))) for n in range(SHADES)]
            half_range = np.inf if self.is_flat else self.high / 2 - self.low / 2
            share = (results / 2 - self.low / 2) / half_range
            chosen = (share * (SHADES - 1) + 0.5).astype(np.intp)
        for number, mark in enumerate(MARKS, len(entries)):
            chosen[self.cells.marks == mark] = number
        return [*entries, *MARKS.values()], chosen

    def _legend(self) -> Legend:
        key, solution = self.key, self.plane.solution
        entries = [*(key.named if key else ()), *self.marks]
        if not self.is_flat and (key is None or key.family):
            is_whole = bool(key and key.family and key.family.levels.is_counting)
            ticks = round_numbers(self.low, self.high, 6, is_whole)
            shares = [(Axis("", self.low, self.high).share(x), words) for x, words in ticks]
            return legend_of(entries, _quantity(key), shares)
        if key is None and (self.cells.marks == ORDINARY).any():
            number = leaf_formatter(solution.value_function.diagram, value_error_bound(solution))
            entries.insert(0, Entry(f"value {number(self.low)}", "", colours.ordered(0)))
        return legend_of(entries)


class Curves(Picture):
    """A line for each row. A marked state has a square under the axis's lowest value."""

    @cached_property
    def chart(self) -> Chart:
        plane, key = self.plane, self.key
        across = Axis.around(plane.across.name, self.numbers.tolist())
        up = Axis.around(_quantity(key), [self.low, self.high])
        if plane.across.levels and plane.across.levels.is_counting:
            across = across._replace(given_ticks=round_numbers(across.low, across.high, 6, True))
        if key and key.family and key.family.levels.is_counting:
            up = up._replace(given_ticks=round_numbers(up.low, up.high, 6, True))
        names = [f"{plane.up.name} = {plane.up.label(x)}" for x in self.cells.rows if plane.up]
        entries = [Entry(x, "", colour) for x, colour in zip(names, colours.LINES, strict=False)]
        return self._chart(across, up, legend_of([*entries, *self.marks]), _WIDEST, 320)

    @property
    def numbers(self) -> Floats:
        assert self.plane.across.levels
        return self.plane.across.levels.numbers[self.cells.columns]

    def elements(self) -> Iterator[str]:
        chart, key = self.chart, self.key
        xs = chart.xs(self.numbers.tolist())
        for row, (results, marks) in enumerate(zip(*self.cells[2:], strict=True)):
            shown = np.flatnonzero(marks == ORDINARY).tolist()
            heights = [key.number(int(x)) if key else x for x in results[shown].tolist()]
            points = {n: f"{xs[n]:g} {y:g}" for n, y in zip(shown, chart.ys(heights), strict=True)}
            line = "".join(("L" if n - 1 in points else "M") + at for n, at in points.items())
            alone = [at for n, at in points.items() if n - 1 not in points and n + 1 not in points]
            dots = "".join(
                f"M{at}h0" for at in (points.values() if len(xs) <= MOST_DOTS else alone)
            )
            look = f'fill="none" stroke="{colours.LINES[row]}" stroke-linecap="round"'
            yield f'<path d="{line}" {look} stroke-width="2" stroke-linejoin="round"/>'
            yield f'<path d="{dots}" {look} stroke-width="5"/>'
            for mark, entry in MARKS.items():
                y = TOP + chart.height - 6 * (row + 1)
                squares = [f"M{xs[n] - 3:g} {y:g}h6v6h-6z" for n in np.flatnonzero(marks == mark)]
                if squares:
                    look = f'fill="{entry.colour}" stroke="#555555" stroke-width="0.5"'
                    yield f'<path d="{"".join(squares)}" {look}/>'


def picture_of(
    plane: Plane, title: str, notes: Sequence[str] = (), results: Floats | None = None
) -> Picture:
    """Given `results`, it has room for those of other slices too, and the caller says which."""
    columns, rows = plane.shape
    fewest_points = 2 if plane.is_value else _FEWEST_POINTS_OF_A_POLICY
    has_few_rows = rows <= len(colours.LINES) and plane.table is None and not plane.has_every_step
    may_curve = has_few_rows and columns >= fewest_points and plane.across.levels
    cells = plane.cells(_MOST_POINTS if may_curve else _MOST_CELLS_ON_A_SIDE, _MOST_CELLS_ON_A_SIDE)
    notes = [*[f"where {plane.where()}"] * bool(results is None and plane.others), *notes]
    if results is None:
        own = cells.results[cells.marks == ORDINARY]
        results = own if plane.is_value else np.array(actions_in(cells), np.float64)
    if may_curve:
        curves = Curves(plane, cells, results, title, notes)
        if curves.key is None or (curves.key.family and not curves.key.named):
            return curves
    return Map(plane, cells, results, title, notes)


def _quantity(key: Key | None) -> str:
    return key.quantity if key and key.family else "value"


def _axis(scale: Scale, places: Places, length: float, room: float) -> Axis:
    """Each label needs `room` along the `length` of the axis. Many numbers get only round ones."""
    most = max(int(length / room), 1)
    if scale.levels and len(places) > min(most, 12):
        most = min(max(most * 2 // 3, 1), 7)
    return Axis(scale.name, -0.5, len(places) - 0.5, scale.ticks(places, most))

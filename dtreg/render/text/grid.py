"""A policy as a map in a terminal. Each cell holds a symbol, so it can be read without colour."""

import shutil
from collections.abc import Iterable, Iterator
from string import ascii_lowercase
from unicodedata import combining, east_asian_width

from dtreg.render.names import visible
from dtreg.render.pictures.colours import ink_on
from dtreg.render.pictures.key import MARKS, Entry, Key, actions_in, key_of, marks_in
from dtreg.render.pictures.plane import ORDINARY, Cells, Plane
from dtreg.render.pictures.scales import Places
from dtreg.render.spans import NEW_LINE, Span, Spans

_ROOM_OF_A_FILE = 80, 50
_LINES_AROUND = 8
# A map of so many rows is worth scrolling for, rather than sampling.
_ROWS_ALWAYS_SHOWN = 32
_FEWEST_ROWS, _FEWEST_COLUMNS, _LONGEST_LABEL = 8, 8, 16
_LINES_OF_A_BAND = 3
_ACTION = "action"
_INDENT = "  "


class Grid(Spans):
    """One variable alone wraps into bands. Its size is the terminal's."""

    def __init__(self, plane: Plane) -> None:
        super().__init__(lambda is_ascii: self._spans())
        self._plane, (self._width, lines) = plane, shutil.get_terminal_size(_ROOM_OF_A_FILE)
        lines = max(lines - _LINES_AROUND, _FEWEST_ROWS)
        most_rows = _ROWS_ALWAYS_SHOWN if plane.shape[1] <= _ROWS_ALWAYS_SHOWN else lines
        if plane.up:
            labels = map(plane.up.label, plane.up.sampled(most_rows))
            self._row_labels = [_cut(label, _LONGEST_LABEL) for label in labels]
        else:
            self._row_labels = [_ACTION, _cut(plane.across.name, _LONGEST_LABEL)]
        self._margin = len(_INDENT) + max(map(_width, self._row_labels)) + 1
        self._bands = 1 if plane.up else max(lines, _ROWS_ALWAYS_SHOWN) // _LINES_OF_A_BAND
        self._fit(most_rows)

    @property
    def is_whole(self) -> bool:
        """Whether the policy can be read from it in every state."""
        plane = self._plane
        is_named = bool(plane.across.levels) or self._has_every_label
        return is_named and not plane.others and self._cells.marks.T.shape == plane.shape

    def _fit(self, most_rows: int) -> None:
        """Cells are as wide as their labels if there is room, and else as narrow as is legible."""
        plane, room = self._plane, max(self._width - self._margin, _FEWEST_COLUMNS)
        count, actions = len(plane.across), plane.solution.actions

        def fitting(cell: int) -> int:
            return max(room // cell, 1) * self._bands

        # Sampling changes which actions show, and so the width that their symbols need.
        for least in range(1, room + 1):
            self._cells = plane.cells(fitting(least), most_rows)
            key = key_of(actions, actions_in(self._cells))
            is_few = len(key.entries) <= len(ascii_lowercase)
            if _symbol_width(key) > 1 and is_few and count > fitting(_symbol_width(key) + 1):
                key = key.lettered()
            if (cell := _symbol_width(key) + (_symbol_width(key) > 1)) <= least:
                break
        labels = [_width(visible(plane.across.label(x))) + 1 for x in self._cells.columns]
        widths = [max(*labels, cell, 2), max(cell, 2), cell]
        in_one_band = [x for x in widths if len(labels) * x <= room]
        in_several = [x for x in widths if len(labels) <= fitting(x)]
        self._key, self._cell = key, (*in_one_band, *in_several, cell)[0]
        self._has_every_label = self._cell >= max(labels)
        self._band = max(room // self._cell, 1)

    def _spans(self) -> Iterator[Span]:
        plane, cells = self._plane, self._cells
        if plane.up:
            yield from ((_INDENT + _cut(plane.up.name, self._width - 2), "bold"), NEW_LINE)
        for first in range(0, len(cells.columns), self._band):
            part = slice(first, first + self._band)
            yield "\n" * bool(first), ""
            for row in reversed(range(len(cells.rows))):
                yield self._in_margin(self._row_labels[row]), ""
                yield from (*self._row(cells, row, part), NEW_LINE)
            yield self._in_margin("" if plane.up else self._row_labels[1]), "bold"
            yield from ((self._ticks(cells.columns[part]), ""), NEW_LINE)
        if plane.up:
            name = _cut(plane.across.name, self._width - self._margin)
            middle = max(len(cells.columns) * self._cell - _width(name), 0) // 2
            yield from ((" " * (self._margin + middle) + name, "bold"), NEW_LINE)
        yield from self._wrapped(self._legend(), "  ")
        for note in self._notes():
            words = visible(note).replace(",", ",\0").split(" ")
            pieces = [x for word in words for x in f"{word} ".split("\0")]
            yield from self._wrapped([[(piece, "dim")] for piece in pieces], "")

    def _in_margin(self, label: str) -> str:
        return " " * (self._margin - _width(label) - 1) + label + " "

    def _row(self, cells: Cells, row: int, part: slice) -> Iterator[Span]:
        for result, mark in zip(cells.results[row, part], cells.marks[row, part], strict=True):
            entry = self._key.entries[int(result)] if mark == ORDINARY else MARKS[mark]
            yield entry.symbol.rjust(self._cell), _style(entry)

    def _ticks(self, places: Places) -> str:
        """A label ends where its column's symbol does."""
        scale, cell = self._plane.across, self._cell
        longest = max(_width(_cut(scale.label(place), _LONGEST_LABEL)) for place in places)
        most = len(places) if self._has_every_label else len(places) * cell // (longest + 3)
        ticks = scale.ticks(places, max(most, 1))
        if any(abs(place - round(place)) > 0.01 for place, _ in ticks):
            ticks = [(round(place), scale.label(places[round(place)])) for place, _ in ticks]
        line = ""
        for place, label in ticks:
            text = visible(label) if self._has_every_label else _cut(label, _LONGEST_LABEL)
            gap = (round(place) + 1) * cell - _width(text) - _width(line)
            if gap > 0 or not line:
                line += " " * gap + text
        return line

    def _legend(self) -> Iterator[list[Span]]:
        key = self._key
        if key.family:
            low, high = (key.entries[action] for action in (key.ordered[0], key.ordered[-1]))
            words = ": " + _cut(key.quantity, self._width // 2)
            yield [
                (low.symbol, _style(low)),
                (" to ", ""),
                (high.symbol, _style(high)),
                (words, ""),
            ]
        for entry in *key.named, *marks_in(self._cells):
            yield [(entry.symbol, _style(entry)), (" " + _cut(entry.name, self._width - 8), "")]

    def _notes(self) -> Iterator[str]:
        plane, cells = self._plane, self._cells
        if plane.others:
            yield f"where {plane.where()}; --state moves that, and --over picks the axes"
        if sampled := plane.sampling(cells):
            yield f"sampled to fit: {sampled}; export --format svg shows more"

    def _wrapped(self, items: Iterable[list[Span]], between: str) -> Iterator[Span]:
        lines: list[list[Span]] = []
        used = self._width
        for item in items:
            width = sum(_width(text) for text, _ in item) + len(between)
            if used + width > self._width:
                lines.append([])
                used = len(_INDENT)
            lines[-1] += [(between, ""), *item] if lines[-1] else [(_INDENT, ""), *item]
            used += width
        for *spans, (last, style) in lines:
            yield from (*spans, (last.rstrip(), style), NEW_LINE)


def _symbol_width(key: Key) -> int:
    return max((len(entry.symbol) for entry in key.entries.values()), default=1)


def _style(entry: Entry) -> str:
    return f"{ink_on(entry.colour)} on {entry.colour}"


def _width(text: str) -> int:
    """The columns of a terminal that `text` takes."""
    if text.isascii():
        return len(text)
    return sum(0 if combining(c) else 1 + (east_asian_width(c) in "WF") for c in text)


def _cut(text: str, width: int) -> str:
    text, width = visible(text), max(width, _FEWEST_COLUMNS)
    if _width(text) <= width:
        return text
    text = text[:width]
    while _width(text) > width - 3:
        text = text[:-1]
    return text + "..."

"""A chart with two labelled axes. Every name is written as text, and never as markup."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from dtreg.render.names import visible
from dtreg.render.numbers import round_numbers
from dtreg.render.pictures.colours import LINES

INK, LINE, GRID = "#222222", LINES[0], "#dddddd"
CHARACTER = 7.6
"""A generous mean width of a character, since no font is at hand to measure."""
TOP = 44
LONGEST_TICK = 18
_BOTTOM, _RIGHT, _NOTE = 56, 28, 18
_TICKS = 6
_LONGEST_LABEL = 72


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    given_ticks: Sequence[tuple[float, str]] = ()

    @staticmethod
    def around(label: str, numbers: Sequence[float]) -> "Axis":
        low, high = min(numbers), max(numbers)
        margin = max(high / 25 - low / 25, abs(high) * 1e-12) if high > low else abs(high) / 25 or 1
        return Axis(label, low - margin, high + margin)

    def share(self, number: float) -> float:
        return (number / 2 - self.low / 2) / (self.high / 2 - self.low / 2)

    def ticks(self) -> Sequence[tuple[float, str]]:
        return self.given_ticks or round_numbers(self.low, self.high, _TICKS)


class Legend(NamedTuple):
    """`elements` are drawn from the origin, which is put beside the top of the plot."""

    elements: Sequence[str] = ()
    width: float = 0
    height: float = 0


class Chart(NamedTuple):
    """`width` and `height` are those of the plot, inside the axes."""

    title: str
    across: Axis
    up: Axis | None
    width: float = 516
    height: float = 320
    legend: Legend = Legend()
    notes: Sequence[str] = ()

    @property
    def left(self) -> int:
        if self.up is None:
            return _RIGHT
        longest = max(min(len(label), LONGEST_TICK) for _, label in self.up.ticks())
        return round(44 + CHARACTER * longest)

    def xs(self, numbers: Iterable[float]) -> list[float]:
        left = self.left
        return [round(left + self.across.share(x) * self.width, 2) for x in numbers]

    def ys(self, numbers: Iterable[float]) -> list[float]:
        assert self.up
        return [round(TOP + (1 - self.up.share(y)) * self.height, 2) for y in numbers]

    def lines(self, marks: Iterable[str], is_inline: bool = False) -> Iterator[str]:
        """The whole picture, with the elements `marks` drawn over its grid.

        A picture that `is_inline` stands in HTML, where it needs no namespace.
        """
        left, title = self.left, shortened(self.title, _LONGEST_LABEL)
        right, bottom = left + self.width, TOP + self.height
        width = right + _RIGHT + self.legend.width
        width = round(max(width, left + 1.2 * CHARACTER * len(title)))
        notes = [
            x for note in self.notes for x in _wrapped(note, int((width - 24) / CHARACTER * 1.1))
        ]
        end = max(bottom + _BOTTOM, TOP + self.legend.height + 12)
        height = round(end + _NOTE * len(notes) + 6 * bool(notes))
        yield "<svg " + 'xmlns="http://www.w3.org/2000/svg" ' * (not is_inline)
        yield (
            f'viewBox="0 0 {width} {height}" width="{width}" height="{height}" role="img" '
            f'font-family="sans-serif" font-size="13" fill="{INK}">\n'
            f'<title>{text(self.title)}</title>\n<rect width="100%" height="100%" fill="white"/>\n'
        )
        for number, words in self.across.ticks():
            x = self.xs([number])[0]
            yield f'<path d="M{x:g} {TOP}V{bottom + 4:g}" stroke="{GRID}"/>'
            yield label(shortened(words, LONGEST_TICK), x, bottom + 18)
        for number, words in self.up.ticks() if self.up else ():
            y = self.ys([number])[0]
            yield f'<path d="M{left - 4} {y:g}H{right:g}" stroke="{GRID}"/>'
            yield label(shortened(words, LONGEST_TICK), left - 8, y + 4, "end")
        yield from (f"{mark}\n" for mark in marks)
        yield f'<path d="M{left} {TOP}V{bottom:g}H{right:g}" fill="none" stroke="{INK}"/>\n'
        yield label(title, left, 26, "start", ' font-size="15" font-weight="bold"')
        yield label(self.across.label, (left + right) / 2, bottom + _BOTTOM - 14)
        if self.up:
            yield label(self.up.label, -(TOP + bottom) / 2, 20, extra=' transform="rotate(-90)"')
        if self.legend.elements:
            yield f'<g class="legend" transform="translate({right + 20:g} {TOP})">\n'
            yield from (*self.legend.elements, "</g>\n")
        for row, note in enumerate(notes):
            place = f'x="12" y="{end + 10 + _NOTE * row:g}" font-size="12" fill="#555555"'
            yield f"<text {place}>{text(note)}</text>\n"
        yield "</svg>\n"


def text(words: str) -> str:
    return escape(visible(words))


def label(words: str, x: float, y: float, anchor: str = "middle", extra: str = "") -> str:
    shown = text(shortened(words, _LONGEST_LABEL))
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}"{extra}>{shown}</text>\n'


def shortened(words: str, most: int) -> str:
    return words if len(words) <= most else words[: most - 1] + "…"


def _wrapped(note: str, width: int) -> list[str]:
    from textwrap import wrap

    return wrap(visible(note), width, break_on_hyphens=False)

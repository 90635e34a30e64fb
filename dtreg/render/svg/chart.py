"""A chart with two labelled axes. Every name is written as text, and never as markup."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from dtreg.render.names import visible
from dtreg.render.numbers import range_formatter

WIDTH, HEIGHT = 640, 420
# The blue of Okabe and Ito (2008), which readers with any kind of colour blindness can see.
INK, LINE, GRID = "#222222", "#0072b2", "#dddddd"
_LEFT, _RIGHT, _TOP, _BOTTOM = 92, 32, 44, 56
_TICKS = 6
_LONGEST_LABEL = 72


class Axis(NamedTuple):
    label: str
    low: float
    high: float

    @staticmethod
    def around(label: str, numbers: Sequence[float]) -> "Axis":
        low, high = min(numbers), max(numbers)
        margin = (high - low or abs(high) or 1) / 25
        return Axis(label, low - margin, high + margin)

    def share(self, number: float) -> float:
        return (number - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        """At multiples of 1, 2 or 5 times a power of ten."""
        rough = (self.high - self.low) / _TICKS
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= 0.75 * rough)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        spelled = range_formatter(self.low, self.high)
        return [(n * step, spelled(n * step)) for n in multiples]


class Chart(NamedTuple):
    title: str
    across: Axis
    up: Axis

    def place(self, x: float, y: float) -> tuple[float, float]:
        return (
            round(_LEFT + self.across.share(x) * (WIDTH - _LEFT - _RIGHT), 2),
            round(HEIGHT - _BOTTOM - self.up.share(y) * (HEIGHT - _TOP - _BOTTOM), 2),
        )

    def lines(self, marks: Sequence[str]) -> Iterator[str]:
        """The whole picture, with the elements `marks` drawn over its grid."""
        left, bottom = self.place(self.across.low, self.up.low)
        right, top = self.place(self.across.high, self.up.high)
        yield (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" '
            f'width="{WIDTH}" height="{HEIGHT}" role="img" font-family="sans-serif" '
            f'font-size="13" fill="{INK}">\n<title>{text(self.title)}</title>\n'
            f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>\n'
        )
        for number, label in self.across.ticks():
            x = self.place(number, self.up.low)[0]
            yield f'<path d="M{x} {top}V{bottom}" stroke="{GRID}"/>'
            yield _label(label, x, bottom + 18)
        for number, label in self.up.ticks():
            y = self.place(self.across.low, number)[1]
            yield f'<path d="M{left} {y}H{right}" stroke="{GRID}"/>'
            yield _label(label, left - 8, y + 4, "end")
        yield f'<path d="M{left} {top}V{bottom}H{right}" fill="none" stroke="{INK}"/>\n'
        yield from (f"{mark}\n" for mark in marks)
        middle = (left + right) / 2
        yield _label(self.title, middle, 24, extra=' font-size="15" font-weight="bold"')
        yield _label(self.across.label, middle, HEIGHT - 12)
        yield _label(self.up.label, -(top + bottom) / 2, 18, extra=' transform="rotate(-90)"')
        yield "</svg>\n"


def text(words: str) -> str:
    return escape(visible(words))


def _label(words: str, x: float, y: float, anchor: str = "middle", extra: str = "") -> str:
    shown = words if len(words) <= _LONGEST_LABEL else words[: _LONGEST_LABEL - 1] + "…"
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}"{extra}>{text(shown)}</text>\n'

"""The legend beside a chart: an ordered scale as a bar, and a swatch for each other entry."""

from collections.abc import Sequence

from dtreg.render.pictures.colours import SHADES, ink_on, ordered
from dtreg.render.pictures.key import Entry
from dtreg.render.svg.chart import CHARACTER, INK, Legend, label, shortened

_BAR, _SIDE, _ROW = 192, 16, 22
_MOST_ENTRIES, _LONGEST_NAME = 30, 44


def legend_of(
    entries: Sequence[Entry], heading: str = "", ticks: Sequence[tuple[float, str]] = ()
) -> Legend:
    """With `ticks`, which stand at shares from 0 to 1, there is a bar."""
    names = [heading[:_LONGEST_NAME]]
    elements, y = ([label(names[0], 0, 10, "start")], _ROW) if heading else ([], 0)
    for shade in range(SHADES if ticks else 0):
        size = f'y="{y + _BAR - (shade + 1) * _BAR // SHADES}" width="{_SIDE}" height="3.5"'
        elements.append(f'<rect {size} fill="{ordered(shade / (SHADES - 1))}"/>')
    for share, words in ticks:
        height = round(y + (1 - share) * _BAR, 1)
        elements.append(f'<path d="M{_SIDE} {height}h4" stroke="{INK}"/>')
        elements.append(label(words, _SIDE + 8, height + 4, "start"))
        names.append(words)
    y += (_BAR + _SIDE) * bool(ticks)
    if len(entries) > _MOST_ENTRIES:
        # The marks come last, and stay.
        hidden = len(entries) - _MOST_ENTRIES + 1
        rest = Entry(f"and {hidden:,} more actions", "", "")
        entries = [*entries[: _MOST_ENTRIES - 5], rest, *entries[-4:]]
    for name, symbol, colour in entries:
        names.append(shortened(name, _LONGEST_NAME))
        if colour:
            look = f'fill="{colour}" stroke="#888888" stroke-width="0.5"'
            elements.append(f'<rect y="{y}" width="{_SIDE}" height="{_SIDE}" {look}/>')
        if symbol:
            look = f' font-size="11" fill="{ink_on(colour)}"'
            elements.append(label(symbol, _SIDE / 2, y + 12, extra=look))
        elements.append(label(names[-1], _SIDE + 8, y + 12, "start"))
        y += _ROW
    return (
        Legend(elements, _SIDE + 8 + CHARACTER * max(map(len, names)), y) if elements else Legend()
    )

"""A policy or value as an SVG picture."""

from collections.abc import Iterator

from dtreg.render.export.exported import Exported
from dtreg.render.svg.picture import picture_of


def svg_lines(exported: Exported) -> Iterator[str]:
    plane = exported.plane()
    notes = exported.caveats(refuses_unsolved=True)
    return picture_of(plane, exported.title_of(plane), notes).lines()

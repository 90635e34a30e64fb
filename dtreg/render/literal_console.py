"""The Rich console behind `output.console`."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TextIO

from rich.console import Console, ConsoleOptions, ConsoleRenderable, RenderHook
from rich.segment import Segment, Segments

from dtreg.render.names import escaped
from dtreg.render.streams import PIECES_PER_WRITE, reader_left
from dtreg.render.ticker import stop_ticking

# Wide enough that nothing wraps in a file or a pipe, whatever COLUMNS says.
_UNLIMITED_WIDTH = 1_000_000


class LiteralConsole(Console):
    def __init__(self, stream: TextIO) -> None:
        on_terminal = stream.isatty()
        super().__init__(
            file=stream,
            force_terminal=on_terminal,
            force_jupyter=False,
            color_system="auto" if on_terminal and not os.environ.get("NO_COLOR") else None,
            width=None if on_terminal else _UNLIMITED_WIDTH,
            height=None if on_terminal else 25,
            markup=False,
            emoji=False,
            highlight=False,
        )
        self.push_render_hook(_Escaping())

    def print(self, *objects: Any, **settings: Any) -> None:
        """Write a lone renderable as it is produced: Rich would hold all of it, and crop it."""
        stop_ticking()
        if settings or len(objects) != 1 or not isinstance(objects[0], ConsoleRenderable):
            super().print(*objects, **settings)
            return
        segments = iter(self.render(objects[0]))
        while not reader_left() and (batch := list(islice(segments, PIECES_PER_WRITE))):
            super().print(Segments(batch), crop=False)


class _Escaping(RenderHook):
    def process_renderables(self, renderables: list[ConsoleRenderable]) -> list[ConsoleRenderable]:
        return [_Escaped(renderables)]


class _Escaped:
    def __init__(self, renderables: Iterable[ConsoleRenderable]) -> None:
        self.renderables = renderables

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Segment]:
        encoding = options.encoding
        for renderable in self.renderables:
            for text, style, control in console.render(renderable, options):
                yield Segment(text if control else escaped(text, encoding), style, control)

"""Styled text that needs no layout.

Only a terminal shows styles, so for a file or a pipe Rich is not imported. That saves a twelfth of
a small solve.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

from dtreg.render.names import escaped
from dtreg.render.output import console
from dtreg.render.streams import PIECES_PER_WRITE, reader_left
from dtreg.render.ticker import stop_ticking

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions
    from rich.segment import Segment

Span: TypeAlias = tuple[str, str]
"""Some text, and its style in Rich's words."""

NEW_LINE = "\n", ""


class Spans:
    """A Rich renderable. `produce` is told whether the output can hold only ASCII's symbols."""

    def __init__(self, produce: Callable[[bool], Iterable[Span]]) -> None:
        self._produce = produce

    @classmethod
    def of(cls, *spans: Span) -> "Spans":
        return cls(lambda is_ascii: spans)

    def print(self) -> None:
        stream = sys.stdout
        if stream.isatty():
            console().print(self)
            return
        stop_ticking()
        encoding = (stream.encoding or "utf-8").lower()
        spans = iter(self._produce(not encoding.startswith("utf")))
        while not reader_left() and (batch := list(islice(spans, PIECES_PER_WRITE))):
            stream.write("".join([escaped(text, encoding) for text, _ in batch]))
            stream.flush()

    def __rich_console__(self, _: "Console", options: "ConsoleOptions") -> Iterator["Segment"]:
        from rich.segment import Segment
        from rich.style import Style

        for text, style in self._produce(options.ascii_only):
            yield Segment(text, Style.parse(style) if style else None)

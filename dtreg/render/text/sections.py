"""Text output as titled sections with a blank line between them."""

from collections.abc import Sequence

from rich.console import RenderableType
from rich.text import Text

from dtreg.render.output import console


class Sections:
    def __init__(self) -> None:
        self._console = console()
        self._started = False

    def add(self, title: str, body: RenderableType) -> None:
        self._console.print(Text("\n" * self._started + title, "bold"), soft_wrap=True)
        if isinstance(body, Text):
            self._console.print(body, soft_wrap=True)
        else:
            self._console.print(body)
        self._started = True

    def add_facts(self, title: str, facts: Sequence[tuple[str, str]]) -> None:
        width = max(len(label) for label, _ in facts)
        lines = [
            Text.assemble("  ", (label.ljust(width), "cyan"), "  ", text) for label, text in facts
        ]
        self.add(title, Text("\n").join(lines))

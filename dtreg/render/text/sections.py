"""Text output as titled sections with a blank line between them."""

from collections.abc import Sequence

from dtreg.render.spans import NEW_LINE, Span, Spans


class Sections:
    def __init__(self) -> None:
        self._started = False

    def add(self, title: str, body: Spans) -> None:
        Spans.of(("\n" * self._started, ""), (title, "bold"), NEW_LINE).print()
        body.print()
        self._started = True

    def add_facts(self, title: str, facts: Sequence[tuple[str, str]]) -> None:
        width = max(len(label) for label, _ in facts)
        spans: list[Span] = []
        for label, text in facts:
            spans += [("  ", ""), (label.ljust(width), "cyan"), (f"  {text}\n", "")]
        self.add(title, Spans.of(*spans))

"""Text output as titled sections with a blank line between them."""

from collections.abc import Sequence

from dtreg.render.spans import NEW_LINE, Span, Spans


def table(rows: Sequence[Sequence[str]]) -> Spans:
    """Columns of numbers, under the first row as their heading."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["".join(map(str.rjust, row, [2 + width for width in widths])).rstrip() for row in rows]
    return Spans.of((lines[0], "bold"), NEW_LINE, *((f"{line}\n", "") for line in lines[1:]))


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

"""Errors and warnings about a tree, each at the part of its text that causes it."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice

from lark import Token

from dtreg.formats.spudd.algebra import TooLargeError
from dtreg.formats.spudd.expression import MISSING, Expression, Flaw, Line
from dtreg.formats.spudd.parsing.syntax import Place, start_of
from dtreg.formats.spudd.parsing.words import offset_of
from dtreg.formats.text.located import SourceError, warn
from dtreg.formats.text.source import Source

_MOST_GAPS_REPORTED = 5


class Reporter:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._gaps: set[Expression] = set()
        self._topics: set[str] = set()

    def error(self, place: Place, cause: str) -> SourceError:
        return SourceError(self.source, offset_of(self.source.text, place), cause)

    def error_at(self, word: Token, cause: str) -> SourceError:
        return SourceError(self.source, start_of(word), cause)

    def has_told(self, topic: str) -> bool:
        return topic in self._topics

    def is_news(self, topic: str) -> bool:
        """True once for each topic, so that a file's habit earns one warning."""
        known = topic in self._topics
        self._topics.add(topic)
        return not known

    def warn(self, place: Place, cause: str) -> None:
        warn(self.source, offset_of(self.source.text, place), cause)

    @contextmanager
    def locating(self, line: Line, role: str) -> Iterator[None]:
        """Give what goes wrong with `line` its position. `role` says whose tree it is."""
        try:
            yield
        except Flaw as flaw:
            culprit = flaw.expression
            _, place = line.find(lambda node: node is culprit)
            raise self.error(place, f"{role}: {flaw}") from None
        except TooLargeError as error:
            cause = f"{role}: too large to multiply out within the limit of {error.args[0]:,} steps"
            raise self.error(Place(line.start), cause) from None

    def warn_of_gap(self, line: Line, role: str) -> None:
        """Warn of the first missing branch in `line` that is not under a primed test."""
        if not line.root.has_gap or len(self._gaps) >= _MOST_GAPS_REPORTED:
            return
        test, place = line.follow(_towards_gap)
        if test not in self._gaps:
            self._gaps.add(test)
            gaps = (range(a, b) for a, b, child in test.value if test.children[child] is MISSING)
            first = islice(chain.from_iterable(gaps), 12)
            absent = ", ".join(f"'{test.variable.values[index]}'" for index in first)
            cause = f"the test of '{test.variable.name}' has no branch for {absent}"
            self.warn(place, f"{role}: {cause}; a missing branch counts as 0")


def _towards_gap(node: Expression) -> int | None:
    if MISSING in node.children:
        return None
    return next(index for index, child in enumerate(node.children) if child.has_gap)

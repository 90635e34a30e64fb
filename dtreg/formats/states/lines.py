"""Lines of text from a stream of bytes, in whatever encoding it was saved, without waiting."""

import codecs
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from dtreg.formats.text.source import WIDE_BYTE_ORDER_MARKS
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import checkpoint
from dtreg.solution.diagram import Indices

Row = TypeVar("Row")

MAX_LINE_LENGTH = 1 << 24

_BLOCK_SIZE = 1 << 19
_CELLS_PER_BATCH = 1 << 20


@dataclass(frozen=True)
class Batch:
    """A row for each state: value indices (-1 where left out), its line, and what was kept."""

    states: Indices
    lines: list[int]
    kept: list[dict[str, Any]] | None = None

    def first(self, count: int) -> "Batch":
        return Batch(self.states[:count], self.lines[:count], self.kept and self.kept[:count])


def batch_size(variables: int) -> int:
    return max(_CELLS_PER_BATCH // variables, 1)


class Lines:
    """`received` counts the lines read so far; asking for a later one may block.

    `before_waiting` is called between reads, and may raise to end the stream.
    """

    def __init__(
        self, stream: io.BufferedIOBase, name: str, before_waiting: Callable[[], None]
    ) -> None:
        self.received = 0
        self._stream = stream
        self._name = name
        self._before_waiting = before_waiting

    def error(self, line: int, message: object) -> InputError:
        return InputError(f"{self._name}:{line}: {message}")

    def batches(
        self, encode: Callable[[list[Row], list[int]], Batch], rows: list[Row], lines: list[int]
    ) -> Iterator[Batch]:
        """`rows` encoded. Where one is bad, halving gives those before it, and then its error."""
        try:
            batch = encode(rows, lines)
        except InputError as error:
            if len(rows) == 1:
                raise self.error(lines[0], error) from None
            middle = len(rows) // 2
            yield from self.batches(encode, rows[:middle], lines[:middle])
            yield from self.batches(encode, rows[middle:], lines[middle:])
        else:
            yield batch

    def __iter__(self) -> Iterator[str]:
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        unfinished = ""
        for text in self._texts():
            if "\0" in text:
                raise self.error(self.received + 1, "this is binary data, not CSV or JSON Lines")
            *lines, unfinished = (unfinished + newlines.decode(text)).split("\n")
            if len(unfinished) > MAX_LINE_LENGTH:
                raise self.error(self.received + 1, "the line is too long to be one state")
            self.received += len(lines)
            yield from lines
        if last := unfinished.rstrip("\x1a"):  # an end-of-file mark, from DOS
            self.received += 1
            yield last

    def _texts(self) -> Iterator[str]:
        block = self._stream.read(2)
        if block and not block.endswith(b"\n"):
            block += self._stream.read1(_BLOCK_SIZE)
        encoding = _wide_encoding(block)
        errors = "strict" if encoding else "surrogateescape"
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
        try:
            while block:
                checkpoint()
                yield _mended(decoder.decode(block))
                self._before_waiting()
                block = self._stream.read1(_BLOCK_SIZE)
            yield _mended(decoder.decode(b"", final=True))
        except UnicodeError:
            raise self.error(self.received + 1, f"this is not valid {encoding} text") from None


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in WIDE_BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) > 1 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-le" if start[0] else "utf-16-be"
    return None


# A byte that is not UTF-8 is Windows-1252. Byte-order marks also turn up where files were joined.
_REPAIRS = {
    0xFEFF: "",
    **{0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)},
}


def _mended(text: str) -> str:
    return text if text.isascii() else text.translate(_REPAIRS)

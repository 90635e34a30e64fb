"""Standard output, as text or JSON. Rich is imported only when text is asked for."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from dtreg.render.json.indenting import indented
from dtreg.render.streams import reader_left
from dtreg.render.ticker import stop_ticking

if TYPE_CHECKING:
    from rich.console import Console

SCHEMA = 1


def console() -> "Console":
    """A console on stdout that prints every string as it stands: never as markup or an escape."""
    from dtreg.render.literal_console import LiteralConsole

    return LiteralConsole(sys.stdout)


def print_json(payload: dict[str, Any]) -> None:
    """One object, at full precision."""
    text = indented({"schema": SCHEMA, **payload})
    stop_ticking()
    sys.stdout.write(text + "\n")


def print_utf8(pieces: Iterable[str]) -> None:
    """Text that a program will read: UTF-8 with plain newlines in any locale, sent at once."""
    sys.stdout.flush()
    for piece in pieces:
        stop_ticking()
        sys.stdout.buffer.write(piece.encode(errors="backslashreplace"))
        if reader_left():
            break
    sys.stdout.buffer.flush()

"""Standard output, as text or JSON. Rich is imported only when text is asked for."""

import json
import math
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from dtreg.formats.text.long_integers import portable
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


def indented(payload: Any) -> str:
    """JSON has no infinity, so an unbounded number is null."""
    return _text(payload, "\n", {})


def _text(item: Any, margin: str, known: dict[tuple[int, str], str]) -> str:
    if isinstance(item, dict | list | tuple) and item:
        inner = margin + "  "
        if not isinstance(item, dict):
            lines = [_text(value, inner, known) for value in item]
            return f"[{inner}{f',{inner}'.join(lines)}{margin}]"
        if (place := (id(item), margin)) not in known:
            lines = [f"{json.dumps(str(k))}: {_text(v, inner, known)}" for k, v in item.items()]
            known[place] = f"{{{inner}{f',{inner}'.join(lines)}{margin}}}"
        return known[place]
    if hasattr(item, "tolist"):  # a numpy number or array
        return _text(item.tolist(), margin, known)
    if isinstance(item, float):
        return repr(item + 0.0) if math.isfinite(item) else "null"
    return json.dumps(portable(item) if isinstance(item, int) else item)

"""JSON text, laid out as `json.dumps` does with `indent=2`.

That function passes each piece up through every level above it, and writes a shared subtree again
for each use, so it can take longer than a solve.
"""

import json
import math
from typing import Any

from dtreg.formats.text.long_integers import portable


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

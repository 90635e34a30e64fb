"""JSON that is refused where Python's reader would guess, or overflow the stack."""

import json
import re
from itertools import accumulate
from typing import Any

from dtreg.model.errors import InputError

MAX_DEPTH = 100

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = re.compile(r"[^\[\]{}]+")


def parse_json(text: str) -> Any:
    """Raises `json.JSONDecodeError` for syntax, and `InputError` for the rest."""
    # The scanner nests on the C stack, which a raised recursion limit leaves unguarded.
    if text.count("[") + text.count("{") > MAX_DEPTH:
        brackets = _NOT_BRACKETS.sub("", _STRING.sub("", text))
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
        if max(depths, default=0) > MAX_DEPTH:
            raise InputError(f"it nests more than {MAX_DEPTH} levels deep")
    try:
        return _DECODER.decode(text)
    except (json.JSONDecodeError, InputError):
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {key!r} is given twice")
            seen.add(key)
    return data


def _no_constant(name: str) -> float:
    raise InputError(f"{name} is not a number in JSON")


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=_no_constant)

"""JSON that is refused where Python's reader would guess, or overflow the stack."""

import json
import re
from itertools import accumulate
from typing import Any

from dtreg.formats.text.long_integers import long_integer
from dtreg.runtime.errors import InputError

MAX_DEPTH = 100

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = re.compile(r"[^\[\]{}]+")


def parse_json(text: str, *, long_integers: bool = False) -> Any:
    """Raises `json.JSONDecodeError` for syntax, and `InputError` for the rest."""
    # The scanner nests on the C stack, which a raised recursion limit leaves unguarded.
    if text.count("[") + text.count("{") > MAX_DEPTH:
        brackets = _NOT_BRACKETS.sub("", _STRING.sub("", text))
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
        if max(depths, default=0) > MAX_DEPTH:
            raise InputError(f"it nests more than {MAX_DEPTH} levels deep")
    for decoder in _DECODERS[: 1 + long_integers]:
        try:
            return decoder.decode(text)
        except (json.JSONDecodeError, InputError):
            raise
        except ValueError:
            continue
    raise InputError("a number has too many digits")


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


# The second is much slower.
_DECODERS = [
    json.JSONDecoder(
        object_pairs_hook=_without_repeats, parse_constant=_no_constant, parse_int=read
    )
    for read in (int, long_integer)
]

"""What counts as a name or a whole number, among the things that Python programs hand over."""

import operator
from typing import Any

from dtreg.model.errors import InputError


def check_name(kind: str, name: object) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(f"{kind} needs a name that is text and not empty, not {name!r}")
    return str(name)


def whole_number(subject: str, number: Any, least: int = 0) -> int:
    """`number` as an `int`. numpy's integers count; truth values and floats do not."""
    if not isinstance(number, bool) and hasattr(number, "__index__") and number >= least:
        return operator.index(number)
    raise InputError(f"{subject} must be a whole number, {least} or more, not {number!r}")

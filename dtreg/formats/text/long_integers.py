"""A count of states can have more digits than Python converts to or from text by default."""

from dtreg.model.variable import MAX_VALUES, MAX_VARIABLES

_MOST_DIGITS = MAX_VARIABLES * len(str(MAX_VALUES))
_TOO_LONG_FOR_PYTHON = 10**4300


def portable(count: int) -> int | str:
    """For JSON. One that `json.load` would refuse becomes a string of its digits."""
    if count < _TOO_LONG_FOR_PYTHON:
        return count
    from decimal import Decimal

    return str(Decimal(count))


def long_integer(digits: str) -> int:
    """As `int`, for any count of states."""
    if len(digits) > _MOST_DIGITS:
        raise ValueError("too many digits")
    from decimal import Decimal

    return int(Decimal(digits))

"""A count of states can have more digits than Python converts to or from text by default."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from dtreg.model.variable import MAX_VALUES, MAX_VARIABLES

_MOST_DIGITS = MAX_VARIABLES * len(str(MAX_VALUES))


@contextmanager
def long_integers() -> Iterator[None]:
    previous = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(previous and max(previous, _MOST_DIGITS))
    try:
        yield
    finally:
        sys.set_int_max_str_digits(previous)

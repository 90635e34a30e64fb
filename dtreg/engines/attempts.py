"""Trying one of several ways to do some work, any of which may be too large."""

from collections.abc import Callable
from typing import TypeVar

from dtreg.runtime.limits import LimitReached

T = TypeVar("T")


def unless_too_large(work: Callable[[], T]) -> T | None:
    """None if memory runs out. Other limits end the run, since no other way escapes them."""
    try:
        return work()
    except MemoryError:
        return None
    except LimitReached as error:
        if error.limit != "memory":
            raise
        return None

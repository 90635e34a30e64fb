"""What a long run is doing, for whoever shows its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(phase: str) -> None:
    """`phase` is a few words, such as "grounding", and holds until the next is announced."""
    if (listener := _listener.get()) is not None:
        listener(phase)

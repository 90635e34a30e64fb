"""Two pieces of work on two cores, under the caller's limits."""

import contextvars
import threading
from collections.abc import Callable
from typing import TypeVar

from dtreg.runtime.limits import cancellable

T = TypeVar("T")


def side_by_side(first: Callable[[], T], second: Callable[[], T]) -> tuple[T, T]:
    """Both results. Neither piece is still running when this returns or raises."""
    cancelled = threading.Event()
    results: list[T] = []
    errors: list[BaseException] = []

    def run_second() -> None:
        try:
            with cancellable(cancelled):
                results.append(second())
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run_second,))
    try:
        thread.start()
    except RuntimeError:  # the system has no thread to give
        return first(), second()
    try:
        result = first()
        thread.join()
    finally:
        cancelled.set()
        thread.join()
    if errors:
        raise errors[0]
    return result, results[0]

"""Settings of the whole process, changed while any call needs them and then put back."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

_RECURSION_LIMIT = 200_000

_Undo: TypeAlias = Callable[[], None]


class _SharedChange:
    """Made by the first call to enter, in any thread, and undone by the last to leave."""

    def __init__(self, make: Callable[[], _Undo]) -> None:
        self._make = make
        self._undo: _Undo = lambda: None
        self._holders = 0
        self._renew_lock()
        if hasattr(os, "register_at_fork"):  # the thread that holds it is not in the child
            os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        self._lock = threading.RLock()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo = self._make()
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo()


def _raise_recursion_limit() -> _Undo:
    previous = sys.getrecursionlimit()
    raised = max(previous, _RECURSION_LIMIT)
    sys.setrecursionlimit(raised)

    def undo() -> None:
        if sys.getrecursionlimit() == raised:  # otherwise the host has set its own since
            sys.setrecursionlimit(previous)

    return undo


@cache
def _blas_libraries() -> Any:
    import numpy  # noqa: F401 - only a library that is loaded can be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _limit_blas() -> _Undo:
    undo: _Undo = _blas_libraries().limit(limits=1).restore_original_limits
    return undo


deep_recursion = _SharedChange(_raise_recursion_limit).held
"""Let Python recurse as deep as the largest legal tree.

Only direct calls and list comprehensions are free of the C stack: a recursion must not pass
through a generator, `map` or `functools.cache`.
"""

one_blas_thread = _SharedChange(_limit_blas).held
"""BLAS threads would compete with the engines' own, and change the order of additions."""


@contextmanager
def without_collections() -> Iterator[None]:
    """For a reader that makes millions of small objects, of which nearly all live on."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # This ages what was made, which the next young collection would otherwise go through.
            gc.freeze()
            gc.unfreeze()
        if enabled:
            gc.enable()

"""Limits on time, memory and recursion for the work under way.

Long loops call `checkpoint`, and large allocations are announced to `reserve`. Both raise
`LimitReached` inside `with enforce(...)`, and do nothing outside it.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Literal, TypeVar

from dtreg.runtime import memory
from dtreg.runtime.errors import InputError
from dtreg.runtime.process_settings import deep_recursion as deep_recursion

T = TypeVar("T")

# Reading the resident size is a system call, so it is rationed.
_SECONDS_BETWEEN_MEMORY_CHECKS = 0.02
# A small call fits in what the host has freed, where the resident size does not show it.
_LEAST_ADDED = 256 << 10


class LimitReached(Exception):
    """The work stopped before it had any answer."""

    def __init__(self, limit: Literal["iterations", "time", "memory"], message: str) -> None:
        super().__init__(message)
        self.limit = limit

    def __reduce__(self) -> tuple[type["LimitReached"], tuple[str, str]]:
        return LimitReached, (self.limit, str(self))


class TooLargeForMemory(LimitReached):
    """A memory limit whose message already says what would not fit."""

    def __init__(self, message: str) -> None:
        super().__init__("memory", message)


@dataclass(eq=False, repr=False)
class _Budget:
    """The limits in force, and what has been set aside under them."""

    seconds: float = math.inf
    deadline: float = math.inf
    memory: float = math.inf
    uncounted: int = 0
    """The resident bytes that are not held against `memory`."""
    next_memory_check: float = 0.0
    cancelled: threading.Event | None = None
    promised: dict[int, float] = field(default_factory=dict)
    """By thread, the bytes last reserved: they are not resident until that thread fills them."""


_budget: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def enforce(
    time_limit: float | None = None, memory_limit: int | None = None, *, is_embedded: bool = False
) -> Iterator[None]:
    """Apply limits in seconds and bytes; one left out is inherited from an enclosing call.

    `memory_limit` is for the whole process, or `is_embedded` for what is added from now on.
    """
    for limit in (time_limit, memory_limit):
        if limit is not None and not (isinstance(limit, Real) and limit > 0):
            raise InputError(f"a time or memory limit must be a positive number, not {limit!r}")
    outer = _budget.get()
    budget = replace(outer, promised={}, next_memory_check=0.0) if outer else _Budget()
    if memory_limit is not None:
        budget.memory = memory_limit
        budget.uncounted = memory.resident() - _LEAST_ADDED if is_embedded else 0
    elif budget.memory == math.inf:
        budget.memory = memory.safe_share()
    if time_limit is not None:
        budget.seconds, budget.deadline = time_limit, time.monotonic() + time_limit
    token = _budget.set(budget)
    try:
        with deep_recursion():
            yield
    finally:
        _budget.reset(token)


@contextmanager
def while_doing(work: Callable[[], str]) -> Iterator[None]:
    """Add to the message of a limit what was being done, such as "listing 5 states"."""
    try:
        yield
    except TooLargeForMemory:
        raise
    except LimitReached as error:
        raise LimitReached(error.limit, f"{error} while {work()}") from None


def unless_out_of_memory(work: Callable[[], T]) -> T | None:
    """Try one of several ways to do some work. Other limits end the run: no way escapes them."""
    try:
        return work()
    except MemoryError:
        return None
    except LimitReached as error:
        if error.limit != "memory":
            raise
        return None


@contextmanager
def suspended() -> Iterator[None]:
    """Suspend the limits, so that a stopped run can still hand over what it has."""
    token = _budget.set(None)
    try:
        yield
    finally:
        _budget.reset(token)


@contextmanager
def cancellable(cancelled: threading.Event) -> Iterator[None]:
    """Let another thread stop this one at a checkpoint: Ctrl-C reaches only the main thread."""
    budget = replace(_budget.get() or _Budget(), cancelled=cancelled)
    token = _budget.set(budget)
    try:
        yield
    finally:
        budget.promised.pop(threading.get_ident(), None)
        _budget.reset(token)


def checkpoint() -> None:
    budget = _budget.get()
    if budget is None:
        return
    if budget.cancelled and budget.cancelled.is_set():
        raise KeyboardInterrupt
    now = time.monotonic()
    if now > budget.deadline:
        raise LimitReached("time", f"reached the time limit of {budget.seconds:g} s")
    if now > budget.next_memory_check:
        budget.next_memory_check = now + _SECONDS_BETWEEN_MEMORY_CHECKS
        reserve(0)


def spare_memory() -> float:
    """The bytes that may still be allocated."""
    budget = _budget.get()
    return math.inf if budget is None else budget.memory + budget.uncounted - memory.resident()


def reserve(size: float, purpose: str = "") -> None:
    """Refuse an allocation of `size` bytes that would pass the memory limit."""
    budget = _budget.get()
    if budget is None:
        return
    budget.promised[threading.get_ident()] = min(size, budget.memory + 1)
    if sum(budget.promised.copy().values()) > spare_memory():
        budget.promised[threading.get_ident()] = 0
        message = f"reached the memory limit of {memory.format_size(budget.memory)}"
        if purpose:
            raise TooLargeForMemory(f"{message}: {purpose} would need {memory.format_size(size)}")
        raise LimitReached("memory", message)

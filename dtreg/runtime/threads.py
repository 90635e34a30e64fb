"""Threads with a stack that the native kernels can recurse in, under the caller's limits."""

import contextvars
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, TypeVar

from dtreg.runtime.limits import cancellable

T = TypeVar("T")
U = TypeVar("U")

if TYPE_CHECKING:
    from queue import SimpleQueue

# A main thread usually has 8 MB, which is enough for a domain of the most variables allowed.
_ENOUGH_STACK = 7 << 20
_OWN_STACK = 16 << 20

_starting = threading.Lock()
_errands: contextvars.ContextVar["SimpleQueue[_Job[object] | None] | None"] = (
    contextvars.ContextVar("errands", default=None)
)
"""Where a thread that stands in for the caller sends what the caller's own thread must do."""


class _Job(Generic[T]):
    """Work that one thread does and another waits for."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._work = work
        self._results: list[T] = []
        self._errors: list[BaseException] = []
        self.done = threading.Event()

    def run(self) -> None:
        try:
            self._results.append(self._work())
        except BaseException as error:
            self._errors.append(error)
        finally:
            self.done.set()

    def result(self) -> T:
        self.done.wait()
        if self._errors:
            raise self._errors.pop()
        return self._results[0]


def start_thread(target: Callable[[], None]) -> threading.Thread | None:
    """Run `target` in the caller's context. None where the system has no thread to give."""
    thread = threading.Thread(target=contextvars.copy_context().run, args=(target,), name="dtreg")
    with _starting:
        hosts_size = threading.stack_size(_OWN_STACK)
        try:
            thread.start()
        except RuntimeError:
            return None
        finally:
            threading.stack_size(hosts_size)
    return thread


def side_by_side(first: Callable[[], T], second: Callable[[], U]) -> tuple[T, U]:
    """Both results. Neither piece is still running when this returns or raises."""
    cancelled, job = threading.Event(), _Job(second)

    def run_second() -> None:
        with cancellable(cancelled):
            job.run()

    if (thread := start_thread(run_second)) is None:
        return first(), second()
    try:
        return first(), job.result()
    finally:
        cancelled.set()
        thread.join()


def on_large_stack(work: Callable[[], T]) -> T:
    """Do `work` here if this thread's stack is known to be large, and else in a stand-in."""
    if _errands.get() is not None or _has_large_stack():
        return work()
    from queue import SimpleQueue

    cancelled, job = threading.Event(), _Job(work)
    errands: SimpleQueue[_Job[object] | None] = SimpleQueue()

    def stand_in() -> None:
        _errands.set(errands)
        with cancellable(cancelled):
            job.run()
        errands.put(None)

    def run_errands() -> None:
        while not job.done.is_set() and (errand := errands.get()) is not None:
            errand.run()

    if (thread := start_thread(stand_in)) is None:
        return work()
    try:
        run_errands()
    except BaseException:  # raised by a signal handler, as for Ctrl-C
        cancelled.set()
        run_errands()
        raise
    finally:
        thread.join()
    return job.result()


def in_callers_thread(errand: Callable[[], object]) -> None:
    """The host's callbacks and warnings belong in the thread from which it called."""
    errands = _errands.get()
    if errands is None:
        errand()
    else:
        errands.put(job := _Job(errand))
        job.result()


def _has_large_stack() -> bool:
    """No portable call tells the size of any stack but the main thread's."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        return False
    import resource

    limit = resource.getrlimit(resource.RLIMIT_STACK)[0]
    return limit == resource.RLIM_INFINITY or limit >= _ENOUGH_STACK

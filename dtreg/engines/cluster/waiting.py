"""All waiting for a cluster is done here, so that it obeys the time limit and Ctrl-C.

A run that either has stopped still fetches its last iterate, with the limits suspended. From then
on, the cluster gets only a short grace period for each answer.
"""

import asyncio
import concurrent.futures
import contextvars
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

from dtreg.runtime.limits import LimitReached, checkpoint

T = TypeVar("T")
Call: TypeAlias = concurrent.futures.Future

GRACE_SECONDS = 3
_SECONDS_BETWEEN_POLLS, _LONGEST_POLL = 0.004, 0.1
_SLOWEST_BYTES_PER_SECOND = 1e6


class Waiting:
    def __init__(self) -> None:
        self.clock = 0.0
        """The seconds spent waiting. The cluster is not blamed for a time when nobody listened."""
        self._limits = contextvars.copy_context()
        self._stop: LimitReached | KeyboardInterrupt | None = None
        self._grace_began = self._transfer_seconds = 0.0

    @property
    def is_stopped(self) -> bool:
        return self._stop is not None

    def poll(self, call: "Call[Any] | None" = None) -> None:
        """Waits for a moment, or less if `call` ends."""
        checkpoint()
        if self._stop is None:
            self._look_at_suspended_limits()
        elif self.clock > self._grace_began + GRACE_SECONDS + self._transfer_seconds:
            raise self._out_of_grace()
        began = time.monotonic()
        if call is None:
            time.sleep(_SECONDS_BETWEEN_POLLS)
        else:
            concurrent.futures.wait([call], _SECONDS_BETWEEN_POLLS)
        self.clock += min(time.monotonic() - began, _LONGEST_POLL)

    def sleep(self, seconds: float) -> None:
        end = self.clock + seconds
        while self.clock < end:
            self.poll()

    def answer(self, call: "Call[T]", seconds: float) -> T:
        """Raises `ConnectionError` if there is none within `seconds`."""
        began = self.clock
        try:
            while not call.done():
                self.poll(call)
                if self.is_stopped and self.clock > max(began, self._grace_began) + GRACE_SECONDS:
                    raise self._out_of_grace()
                if self.clock > began + seconds:
                    raise ConnectionError
            return call.result()
        finally:
            call.cancel()

    @contextmanager
    def transferring(self, size: float) -> Iterator[None]:
        """Each download has a grace period of its own, which is longer for more bytes."""
        self._grace_began, self._transfer_seconds = self.clock, size / _SLOWEST_BYTES_PER_SECOND
        try:
            yield
        finally:
            self._grace_began, self._transfer_seconds = self.clock, 0.0

    def note_interrupt(self) -> None:
        self._note(KeyboardInterrupt())

    def _note(self, stop: LimitReached | KeyboardInterrupt) -> None:
        if self._stop is None:
            self._stop, self._grace_began = stop, self.clock

    def _look_at_suspended_limits(self) -> None:
        try:
            self._limits.run(checkpoint)
        except LimitReached as reached:
            if reached.limit == "time":
                self._note(LimitReached("time", str(reached)))
        except KeyboardInterrupt:
            self.note_interrupt()
            # Any other thread has only been told of a Ctrl-C that has already ended the solve.
            if threading.current_thread() is threading.main_thread():
                raise

    def _out_of_grace(self) -> BaseException:
        if isinstance(self._stop, LimitReached):
            return LimitReached("time", f"{self._stop}, and the cluster did not hand over a result")
        return KeyboardInterrupt()


def started(client: Any, request: Callable[[], Awaitable[T]]) -> "Call[T]":
    """Makes `request` on the client's event loop, since Dask's blocking calls may never return."""

    async def make() -> T:
        return await request()

    return asyncio.run_coroutine_threadsafe(make(), client.loop.asyncio_loop)

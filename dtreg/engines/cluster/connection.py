"""The line to a scheduler: which workers it has, giving them tasks, and waiting for those."""

import asyncio
import contextlib
import logging
import time
import uuid
import weakref
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

from distributed import Client, KilledWorker, Security
from distributed.comm import connect

from dtreg.engines.cluster.tasks import WorkerLost
from dtreg.engines.cluster.workers import Roster, Worker
from dtreg.runtime.errors import InputError
from dtreg.runtime.limits import LimitReached, checkpoint
from dtreg.runtime.phases import announce

T = TypeVar("T")
Future: TypeAlias = Any
"""A `distributed.Future`."""

_SECONDS_FOR_A_FIRST_WORKER = 3
_SECONDS_WITHOUT_WORKERS, _SECONDS_PAUSED = 60, 60
_SECONDS_BETWEEN_POLLS, _SECONDS_BETWEEN_LOOKS = 0.004, 0.2
_MOST_ATTEMPTS = 6
_SECONDS_TO_CONNECT = 5


class Connection:
    def __init__(self, target: Any) -> None:
        self._is_borrowed = not isinstance(target, str)
        self._client: Any = borrowed(target) if self._is_borrowed else connected(target)
        self._futures: weakref.WeakSet[Future] = weakref.WeakSet()
        self._roster, self._in_use = Roster(self._client), frozenset[str]()
        self.notes: list[str] = []
        try:
            self.workers(_SECONDS_FOR_A_FIRST_WORKER)
            self._refuse_others()
        except BaseException:
            self.close()
            raise

    def workers(self, patience: float = _SECONDS_WITHOUT_WORKERS) -> dict[str, Worker]:
        """By address, those that can be used now. Waits for one if there is none."""
        deadline = time.monotonic() + patience
        with self._reachable():
            while not (found := self._roster.usable()):
                self._refuse_others()
                if time.monotonic() > deadline:
                    raise InputError(
                        "the cluster has no workers. "
                        f"Start one with: dask worker {self._client.scheduler.address}"
                    )
                announce("waiting for a worker")
                checkpoint()
                time.sleep(_SECONDS_BETWEEN_LOOKS)
        ignored = [f"{complaint}, so it was not used" for complaint in self._roster.complaints()]
        self.notes += [note for note in ignored if note not in self.notes]
        self._in_use = frozenset(found)
        return found

    def submit(self, worker: str, task: Callable[..., Any], *arguments: Any) -> Future:
        key = f"dtreg-{task.__name__}-{uuid.uuid4().hex}"
        with self._reachable():
            future = self._client.submit(task, *arguments, key=key, workers=[worker])
        self._futures.add(future)
        return future

    def send(self, worker: str, payload: bytes) -> Future:
        """For what is too large to go inside a task."""
        with self._reachable(), self._losses():
            future = self._client.scatter(payload, [worker], hash=False, timeout=1)
        self._futures.add(future)
        return future

    def finish(self, futures: Collection[Future]) -> None:
        """Raises `WorkerLost` as soon as a worker in use has gone, and passes on a task's error."""
        # Not Dask's `wait`: each of its timeouts leaves a reference cycle through the callers'
        # frames, which keeps their old values on the workers.
        looked = running = time.monotonic()
        with self._reachable(), self._losses():
            while futures := [future for future in futures if future.status != "finished"]:
                checkpoint()
                for future in futures:
                    if future.status in ("error", "cancelled"):
                        future.result()
                time.sleep(_SECONDS_BETWEEN_POLLS)
                if time.monotonic() > looked + _SECONDS_BETWEEN_LOOKS:
                    running = self._look_at_workers(running)
                    looked = time.monotonic()

    def results(self, futures: list[Future]) -> list[Any]:
        self.finish(futures)
        with self._reachable(), self._losses():
            fetching = self._client.gather(futures, asynchronous=True)
            return list(
                self._client.sync(lambda: self._roster.while_present(fetching, self._in_use))
            )

    def persistently(self, attempt: Callable[[], T]) -> T:
        """Tries again when a worker is lost."""
        for _ in range(_MOST_ATTEMPTS):
            with contextlib.suppress(WorkerLost):
                return attempt()
            time.sleep(_SECONDS_BETWEEN_LOOKS)  # for the scheduler's news to arrive
        raise LimitReached(
            "memory", "workers keep dying in the same step, most likely for lack of memory"
        )

    def close(self) -> None:
        """Ends every task, and frees every result."""
        with contextlib.suppress(OSError, RuntimeError):
            if not self._is_borrowed:
                disconnect(self._client)
            elif self._client.status == "running":
                self._client.cancel(list(self._futures))

    def _look_at_workers(self, last_running: float) -> float:
        """Returns the last time at which none of those in use was paused."""
        if not self._in_use <= self._roster.present():
            raise WorkerLost
        if not (paused := self._in_use - self._roster.running()):
            return time.monotonic()
        if time.monotonic() > last_running + _SECONDS_PAUSED:
            raise LimitReached("memory", f"the worker at {min(paused)} has run out of memory")
        return last_running

    def _refuse_others(self) -> None:
        if complaints := self._roster.complaints():
            raise InputError(f"{complaints[0]}. Install the same on every machine.")

    @contextlib.contextmanager
    def _losses(self) -> Iterator[None]:
        try:
            yield
        except (KilledWorker, CancelledError, TimeoutError) as error:
            raise WorkerLost from error

    @contextlib.contextmanager
    def _reachable(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise InputError("lost the connection to the cluster's scheduler") from error
            raise


def connected(address: str) -> Any:
    """TLS and all other settings come from Dask's own configuration."""
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("a cluster's address looks like tcp://host:8786")
    try:
        with ThreadPoolExecutor(1) as pool:  # this thread may already run an event loop
            pool.submit(asyncio.run, _greet(address)).result()
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:  # whatever listens there may say anything
        reason = f": {error}" if str(error) else f" within {_SECONDS_TO_CONNECT} s"
        raise InputError(f"no Dask scheduler answers at {address}{reason}") from None


def disconnect(client: Any) -> None:
    """The scheduler drops all that the client had. Dask logs a traceback for any late message."""
    log = logging.getLogger("distributed.batched")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        client.close(timeout=_SECONDS_TO_CONNECT)
    finally:
        log.setLevel(level)


def borrowed(client: Any) -> Any:
    if not isinstance(client, Client):
        raise InputError(f"a cluster is an address or a distributed.Client, not {client!r}")
    if client.status != "running" or client.asynchronous:
        raise InputError("the cluster's Client must be open, and not asynchronous")
    return client


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that accepts it and then says nothing."""
    settings = Security().get_connection_args("client")
    comm = await asyncio.wait_for(connect(address, **settings), _SECONDS_TO_CONNECT)
    await comm.close()
